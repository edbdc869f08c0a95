"""The columns that PostgreSQL 18's clients expect of each system relation.

A relation starts a line with its name and oid. Each column is `name:type`, with `!` if it is never null.
The name of another relation stands for all of its columns.
Three columns are added: `daticulocale` and `colliculocale` for older clients, and `tables.valid_time`.
"""

PG_CATALOG = """
pg_aggregate 2600 aggfnoid:regproc! aggkind:char! aggnumdirectargs:int2! aggtransfn:regproc!
    aggfinalfn:regproc! aggcombinefn:regproc! aggserialfn:regproc! aggdeserialfn:regproc! aggmtransfn:regproc!
    aggminvtransfn:regproc! aggmfinalfn:regproc! aggfinalextra:bool! aggmfinalextra:bool! aggfinalmodify:char!
    aggmfinalmodify:char! aggsortop:oid! aggtranstype:oid! aggtransspace:int4! aggmtranstype:oid!
    aggmtransspace:int4! agginitval:text aggminitval:text
pg_am 2601 oid:oid! amname:name! amhandler:regproc! amtype:char!
pg_amop 2602 oid:oid! amopfamily:oid! amoplefttype:oid! amoprighttype:oid! amopstrategy:int2!
    amoppurpose:char! amopopr:oid! amopmethod:oid! amopsortfamily:oid!
pg_amproc 2603 oid:oid! amprocfamily:oid! amproclefttype:oid! amprocrighttype:oid! amprocnum:int2!
    amproc:regproc!
pg_attrdef 2604 oid:oid! adrelid:oid! adnum:int2! adbin:pg_node_tree!
pg_attribute 1249 attrelid:oid! attname:name! atttypid:oid! attlen:int2! attnum:int2! atttypmod:int4!
    attndims:int2! attbyval:bool! attalign:char! attstorage:char! attcompression:char! attnotnull:bool!
    atthasdef:bool! atthasmissing:bool! attidentity:char! attgenerated:char! attisdropped:bool!
    attislocal:bool! attinhcount:int2! attcollation:oid! attstattarget:int2 attacl:_aclitem attoptions:_text
    attfdwoptions:_text attmissingval:_text
pg_auth_members 1261 oid:oid! roleid:oid! member:oid! grantor:oid! admin_option:bool! inherit_option:bool!
    set_option:bool!
pg_authid 1260 oid:oid! rolname:name! rolsuper:bool! rolinherit:bool! rolcreaterole:bool! rolcreatedb:bool!
    rolcanlogin:bool! rolreplication:bool! rolbypassrls:bool! rolconnlimit:int4! rolpassword:text
    rolvaliduntil:timestamptz
pg_available_extension_versions 12025 name:name version:text installed:bool superuser:bool trusted:bool
    relocatable:bool schema:name requires:_name comment:text
pg_available_extensions 12000 name:name default_version:text installed_version:text comment:text
pg_cast 2605 oid:oid! castsource:oid! casttarget:oid! castfunc:oid! castcontext:char! castmethod:char!
pg_class 1259 oid:oid! relname:name! relnamespace:oid! reltype:oid! reloftype:oid! relowner:oid! relam:oid!
    relfilenode:oid! reltablespace:oid! relpages:int4! reltuples:float4! relallvisible:int4!
    relallfrozen:int4! reltoastrelid:oid! relhasindex:bool! relisshared:bool! relpersistence:char!
    relkind:char! relnatts:int2! relchecks:int2! relhasrules:bool! relhastriggers:bool! relhassubclass:bool!
    relrowsecurity:bool! relforcerowsecurity:bool! relispopulated:bool! relreplident:char!
    relispartition:bool! relrewrite:oid! relfrozenxid:xid! relminmxid:xid! relacl:_aclitem reloptions:_text
    relpartbound:pg_node_tree
pg_collation 3456 oid:oid! collname:name! collnamespace:oid! collowner:oid! collprovider:char!
    collisdeterministic:bool! collencoding:int4! collcollate:text collctype:text colllocale:text
    collicurules:text collversion:text colliculocale:text
pg_constraint 2606 oid:oid! conname:name! connamespace:oid! contype:char! condeferrable:bool!
    condeferred:bool! conenforced:bool! convalidated:bool! conrelid:oid! contypid:oid! conindid:oid!
    conparentid:oid! confrelid:oid! confupdtype:char! confdeltype:char! confmatchtype:char! conislocal:bool!
    coninhcount:int2! connoinherit:bool! conperiod:bool! conkey:_int2 confkey:_int2 conpfeqop:_oid
    conppeqop:_oid conffeqop:_oid confdelsetcols:_int2 conexclop:_oid conbin:pg_node_tree
pg_conversion 2607 oid:oid! conname:name! connamespace:oid! conowner:oid! conforencoding:int4!
    contoencoding:int4! conproc:regproc! condefault:bool!
pg_database 1262 oid:oid! datname:name! datdba:oid! encoding:int4! datlocprovider:char! datistemplate:bool!
    datallowconn:bool! dathasloginevt:bool! datconnlimit:int4! datfrozenxid:xid! datminmxid:xid!
    dattablespace:oid! datcollate:text! datctype:text! datlocale:text daticurules:text datcollversion:text
    datacl:_aclitem daticulocale:text
pg_db_role_setting 2964 setdatabase:oid! setrole:oid! setconfig:_text
pg_default_acl 826 oid:oid! defaclrole:oid! defaclnamespace:oid! defaclobjtype:char! defaclacl:_aclitem!
pg_depend 2608 classid:oid! objid:oid! objsubid:int4! refclassid:oid! refobjid:oid! refobjsubid:int4!
    deptype:char!
pg_description 2609 objoid:oid! classoid:oid! objsubid:int4! description:text!
pg_enum 3501 oid:oid! enumtypid:oid! enumsortorder:float4! enumlabel:name!
pg_event_trigger 3466 oid:oid! evtname:name! evtevent:name! evtowner:oid! evtfoid:oid! evtenabled:char!
    evttags:_text
pg_extension 3079 oid:oid! extname:name! extowner:oid! extnamespace:oid! extrelocatable:bool! extversion:text!
    extconfig:_oid extcondition:_text
pg_foreign_data_wrapper 2328 oid:oid! fdwname:name! fdwowner:oid! fdwhandler:oid! fdwvalidator:oid!
    fdwacl:_aclitem fdwoptions:_text
pg_foreign_server 1417 oid:oid! srvname:name! srvowner:oid! srvfdw:oid! srvtype:text srvversion:text
    srvacl:_aclitem srvoptions:_text
pg_foreign_table 3118 ftrelid:oid! ftserver:oid! ftoptions:_text
pg_group 12001 groname:name grosysid:oid grolist:_oid
pg_index 2610 indexrelid:oid! indrelid:oid! indnatts:int2! indnkeyatts:int2! indisunique:bool!
    indnullsnotdistinct:bool! indisprimary:bool! indisexclusion:bool! indimmediate:bool! indisclustered:bool!
    indisvalid:bool! indcheckxmin:bool! indisready:bool! indislive:bool! indisreplident:bool!
    indkey:int2vector! indcollation:oidvector! indclass:oidvector! indoption:int2vector! indexprs:pg_node_tree
    indpred:pg_node_tree
pg_indexes 12002 schemaname:name tablename:name indexname:name tablespace:name indexdef:text
pg_inherits 2611 inhrelid:oid! inhparent:oid! inhseqno:int4! inhdetachpending:bool!
pg_init_privs 3394 objoid:oid! classoid:oid! objsubid:int4! privtype:char! initprivs:_aclitem!
pg_language 2612 oid:oid! lanname:name! lanowner:oid! lanispl:bool! lanpltrusted:bool! lanplcallfoid:oid!
    laninline:oid! lanvalidator:oid! lanacl:_aclitem
pg_largeobject 2613 loid:oid! pageno:int4! data:bytea!
pg_largeobject_metadata 2995 oid:oid! lomowner:oid! lomacl:_aclitem
pg_matviews 12003 schemaname:name matviewname:name matviewowner:name tablespace:name hasindexes:bool
    ispopulated:bool definition:text
pg_namespace 2615 oid:oid! nspname:name! nspowner:oid! nspacl:_aclitem
pg_opclass 2616 oid:oid! opcmethod:oid! opcname:name! opcnamespace:oid! opcowner:oid! opcfamily:oid!
    opcintype:oid! opcdefault:bool! opckeytype:oid!
pg_operator 2617 oid:oid! oprname:name! oprnamespace:oid! oprowner:oid! oprkind:char! oprcanmerge:bool!
    oprcanhash:bool! oprleft:oid! oprright:oid! oprresult:oid! oprcom:oid! oprnegate:oid! oprcode:regproc!
    oprrest:regproc! oprjoin:regproc!
pg_opfamily 2753 oid:oid! opfmethod:oid! opfname:name! opfnamespace:oid! opfowner:oid!
pg_parameter_acl 6243 oid:oid! parname:text! paracl:_aclitem
pg_partitioned_table 3350 partrelid:oid! partstrat:char! partnatts:int2! partdefid:oid! partattrs:int2vector!
    partclass:oidvector! partcollation:oidvector! partexprs:pg_node_tree
pg_policies 12004 schemaname:name tablename:name policyname:name permissive:text roles:_name cmd:text
    qual:text with_check:text
pg_policy 3256 oid:oid! polname:name! polrelid:oid! polcmd:char! polpermissive:bool! polroles:_oid!
    polqual:pg_node_tree polwithcheck:pg_node_tree
pg_prepared_xacts 12005 transaction:xid gid:text prepared:timestamptz owner:name database:name
pg_proc 1255 oid:oid! proname:name! pronamespace:oid! proowner:oid! prolang:oid! procost:float4!
    prorows:float4! provariadic:oid! prosupport:regproc! prokind:char! prosecdef:bool! proleakproof:bool!
    proisstrict:bool! proretset:bool! provolatile:char! proparallel:char! pronargs:int2! pronargdefaults:int2!
    prorettype:oid! proargtypes:oidvector! proallargtypes:_oid proargmodes:_char proargnames:_text
    proargdefaults:pg_node_tree protrftypes:_oid prosrc:text! probin:text prosqlbody:pg_node_tree
    proconfig:_text proacl:_aclitem
pg_publication 6104 oid:oid! pubname:name! pubowner:oid! puballtables:bool! pubinsert:bool! pubupdate:bool!
    pubdelete:bool! pubtruncate:bool! pubviaroot:bool! pubgencols:char!
pg_publication_namespace 6237 oid:oid! pnpubid:oid! pnnspid:oid!
pg_publication_rel 6106 oid:oid! prpubid:oid! prrelid:oid! prqual:pg_node_tree prattrs:int2vector
pg_publication_tables 12006 pubname:name schemaname:name tablename:name attnames:_name rowfilter:text
pg_range 3541 rngtypid:oid! rngsubtype:oid! rngmultitypid:oid! rngcollation:oid! rngsubopc:oid!
    rngcanonical:regproc! rngsubdiff:regproc!
pg_replication_slots 12007 slot_name:name plugin:name slot_type:text datoid:oid database:name temporary:bool
    active:bool active_pid:int4 xmin:xid catalog_xmin:xid restart_lsn:text confirmed_flush_lsn:text
    wal_status:text safe_wal_size:int8 two_phase:bool two_phase_at:text inactive_since:timestamptz
    conflicting:bool invalidation_reason:text failover:bool synced:bool
pg_rewrite 2618 oid:oid! rulename:name! ev_class:oid! ev_type:char! ev_enabled:char! is_instead:bool!
    ev_qual:pg_node_tree! ev_action:pg_node_tree!
pg_roles 12008 rolname:name rolsuper:bool rolinherit:bool rolcreaterole:bool rolcreatedb:bool rolcanlogin:bool
    rolreplication:bool rolconnlimit:int4 rolpassword:text rolvaliduntil:timestamptz rolbypassrls:bool
    rolconfig:_text oid:oid
pg_rules 12009 schemaname:name tablename:name rulename:name definition:text
pg_seclabel 3596 objoid:oid! classoid:oid! objsubid:int4! provider:text! label:text!
pg_seclabels 12010 objoid:oid classoid:oid objsubid:int4 objtype:text objnamespace:oid objname:text
    provider:text label:text
pg_sequence 2224 seqrelid:oid! seqtypid:oid! seqstart:int8! seqincrement:int8! seqmax:int8! seqmin:int8!
    seqcache:int8! seqcycle:bool!
pg_sequences 12011 schemaname:name sequencename:name sequenceowner:name data_type:regtype start_value:int8
    min_value:int8 max_value:int8 increment_by:int8 cycle:bool cache_size:int8 last_value:int8
pg_shadow 12012 usename:name usesysid:oid usecreatedb:bool usesuper:bool userepl:bool usebypassrls:bool
    passwd:text valuntil:timestamptz useconfig:_text
pg_shdepend 1214 dbid:oid! classid:oid! objid:oid! objsubid:int4! refclassid:oid! refobjid:oid! deptype:char!
pg_shdescription 2396 objoid:oid! classoid:oid! description:text!
pg_shseclabel 3592 objoid:oid! classoid:oid! provider:text! label:text!
pg_stat_all_indexes 12026 relid:oid indexrelid:oid schemaname:name relname:name indexrelname:name
    idx_scan:int8 last_idx_scan:timestamptz idx_tup_read:int8 idx_tup_fetch:int8
pg_stat_all_tables 12013 relid:oid schemaname:name relname:name seq_scan:int8 last_seq_scan:timestamptz
    seq_tup_read:int8 idx_scan:int8 last_idx_scan:timestamptz idx_tup_fetch:int8 n_tup_ins:int8 n_tup_upd:int8
    n_tup_del:int8 n_tup_hot_upd:int8 n_tup_newpage_upd:int8 n_live_tup:int8 n_dead_tup:int8
    n_mod_since_analyze:int8 n_ins_since_vacuum:int8 last_vacuum:timestamptz last_autovacuum:timestamptz
    last_analyze:timestamptz last_autoanalyze:timestamptz vacuum_count:int8 autovacuum_count:int8
    analyze_count:int8 autoanalyze_count:int8 total_vacuum_time:float8 total_autovacuum_time:float8
    total_analyze_time:float8 total_autoanalyze_time:float8
pg_stat_database 12014 datid:oid datname:name numbackends:int4 xact_commit:int8 xact_rollback:int8
    blks_read:int8 blks_hit:int8 tup_returned:int8 tup_fetched:int8 tup_inserted:int8 tup_updated:int8
    tup_deleted:int8 conflicts:int8 temp_files:int8 temp_bytes:int8 deadlocks:int8 checksum_failures:int8
    checksum_last_failure:timestamptz blk_read_time:float8 blk_write_time:float8 session_time:float8
    active_time:float8 idle_in_transaction_time:float8 sessions:int8 sessions_abandoned:int8
    sessions_fatal:int8 sessions_killed:int8 parallel_workers_to_launch:int8 parallel_workers_launched:int8
    stats_reset:timestamptz
pg_stat_gssapi 12030 pid:int4 gss_authenticated:bool principal:text encrypted:bool credentials_delegated:bool
pg_stat_progress_create_index 12032 pid:int4 datid:oid datname:name relid:oid index_relid:oid command:text
    phase:text lockers_total:int8 lockers_done:int8 current_locker_pid:int8 blocks_total:int8 blocks_done:int8
    tuples_total:int8 tuples_done:int8 partitions_total:int8 partitions_done:int8
pg_stat_progress_vacuum 12031 pid:int4 datid:oid datname:name relid:oid phase:text heap_blks_total:int8
    heap_blks_scanned:int8 heap_blks_vacuumed:int8 index_vacuum_count:int8 max_dead_tuple_bytes:int8
    dead_tuple_bytes:int8 num_dead_item_ids:int8 indexes_total:int8 indexes_processed:int8 delay_time:float8
pg_stat_replication 12015 pid:int4 usesysid:oid usename:name application_name:text client_addr:inet
    client_hostname:text client_port:int4 backend_start:timestamptz backend_xmin:xid state:text sent_lsn:text
    write_lsn:text flush_lsn:text replay_lsn:text write_lag:interval flush_lag:interval replay_lag:interval
    sync_priority:int4 sync_state:text reply_time:timestamptz
pg_stat_subscription 12028 subid:oid subname:name worker_type:text pid:int4 leader_pid:int4 relid:oid
    received_lsn:text last_msg_send_time:timestamptz last_msg_receipt_time:timestamptz latest_end_lsn:text
    latest_end_time:timestamptz
pg_stat_user_functions 12027 funcid:oid schemaname:name funcname:name calls:int8 total_time:float8
    self_time:float8
pg_stat_user_indexes 12016 pg_stat_all_indexes
pg_stat_user_tables 12017 pg_stat_all_tables
pg_stat_wal_receiver 12029 pid:int4 status:text receive_start_lsn:text receive_start_tli:int4 written_lsn:text
    flushed_lsn:text received_tli:int4 last_msg_send_time:timestamptz last_msg_receipt_time:timestamptz
    latest_end_lsn:text latest_end_time:timestamptz slot_name:text sender_host:text sender_port:int4
    conninfo:text
pg_statio_all_indexes 12034 relid:oid indexrelid:oid schemaname:name relname:name indexrelname:name
    idx_blks_read:int8 idx_blks_hit:int8
pg_statio_all_sequences 12035 relid:oid schemaname:name relname:name blks_read:int8 blks_hit:int8
pg_statio_all_tables 12033 relid:oid schemaname:name relname:name heap_blks_read:int8 heap_blks_hit:int8
    idx_blks_read:int8 idx_blks_hit:int8 toast_blks_read:int8 toast_blks_hit:int8 tidx_blks_read:int8
    tidx_blks_hit:int8
pg_statio_user_indexes 12037 pg_statio_all_indexes
pg_statio_user_sequences 12038 pg_statio_all_sequences
pg_statio_user_tables 12036 pg_statio_all_tables
pg_statistic_ext 3381 oid:oid! stxrelid:oid! stxname:name! stxnamespace:oid! stxowner:oid! stxkeys:int2vector!
    stxstattarget:int2 stxkind:_char! stxexprs:pg_node_tree
pg_stats 12018 schemaname:name tablename:name attname:name inherited:bool null_frac:float4 avg_width:int4
    n_distinct:float4 most_common_vals:_text most_common_freqs:_float4 histogram_bounds:_text
    correlation:float4 most_common_elems:_text most_common_elem_freqs:_float4 elem_count_histogram:_float4
    range_length_histogram:_text range_empty_frac:float4 range_bounds_histogram:_text
pg_subscription 6100 oid:oid! subdbid:oid! subskiplsn:text! subname:name! subowner:oid! subenabled:bool!
    subbinary:bool! substream:char! subtwophasestate:char! subdisableonerr:bool! subpasswordrequired:bool!
    subrunasowner:bool! subfailover:bool! subconninfo:text! subslotname:name subsynccommit:text!
    subpublications:_text! suborigin:text
pg_subscription_rel 6102 srsubid:oid! srrelid:oid! srsubstate:char! srsublsn:text
pg_tables 12019 schemaname:name tablename:name tableowner:name tablespace:name hasindexes:bool hasrules:bool
    hastriggers:bool rowsecurity:bool
pg_tablespace 1213 oid:oid! spcname:name! spcowner:oid! spcacl:_aclitem spcoptions:_text
pg_timezone_abbrevs 12020 abbrev:text utc_offset:interval is_dst:bool
pg_timezone_names 12021 name:text abbrev:text utc_offset:interval is_dst:bool
pg_transform 3576 oid:oid! trftype:oid! trflang:oid! trffromsql:regproc! trftosql:regproc!
pg_trigger 2620 oid:oid! tgrelid:oid! tgparentid:oid! tgname:name! tgfoid:oid! tgtype:int2! tgenabled:char!
    tgisinternal:bool! tgconstrrelid:oid! tgconstrindid:oid! tgconstraint:oid! tgdeferrable:bool!
    tginitdeferred:bool! tgnargs:int2! tgattr:int2vector! tgargs:bytea! tgqual:pg_node_tree tgoldtable:name
    tgnewtable:name
pg_ts_config 3602 oid:oid! cfgname:name! cfgnamespace:oid! cfgowner:oid! cfgparser:oid!
pg_ts_config_map 3603 mapcfg:oid! maptokentype:int4! mapseqno:int4! mapdict:oid!
pg_ts_dict 3600 oid:oid! dictname:name! dictnamespace:oid! dictowner:oid! dicttemplate:oid!
    dictinitoption:text
pg_ts_parser 3601 oid:oid! prsname:name! prsnamespace:oid! prsstart:regproc! prstoken:regproc! prsend:regproc!
    prsheadline:regproc! prslextype:regproc!
pg_ts_template 3764 oid:oid! tmplname:name! tmplnamespace:oid! tmplinit:regproc! tmpllexize:regproc!
pg_type 1247 oid:oid! typname:name! typnamespace:oid! typowner:oid! typlen:int2! typbyval:bool! typtype:char!
    typcategory:char! typispreferred:bool! typisdefined:bool! typdelim:char! typrelid:oid!
    typsubscript:regproc! typelem:oid! typarray:oid! typinput:regproc! typoutput:regproc! typreceive:regproc!
    typsend:regproc! typmodin:regproc! typmodout:regproc! typanalyze:regproc! typalign:char! typstorage:char!
    typnotnull:bool! typbasetype:oid! typtypmod:int4! typndims:int4! typcollation:oid!
    typdefaultbin:pg_node_tree typdefault:text typacl:_aclitem
pg_user 12022 usename:name usesysid:oid usecreatedb:bool usesuper:bool userepl:bool usebypassrls:bool
    passwd:text valuntil:timestamptz useconfig:_text
pg_user_mapping 1418 oid:oid! umuser:oid! umserver:oid! umoptions:_text
pg_user_mappings 12023 umid:oid srvid:oid srvname:name umuser:oid usename:name umoptions:_text
pg_views 12024 schemaname:name viewname:name viewowner:name definition:text
"""

INFORMATION_SCHEMA = """
applicable_roles 13100 grantee:name role_name:name is_grantable:varchar
attributes 13101 udt_catalog:name udt_schema:name udt_name:name attribute_name:name ordinal_position:int4
    attribute_default:varchar is_nullable:varchar data_type:varchar character_maximum_length:int4
    character_octet_length:int4 character_set_catalog:name character_set_schema:name character_set_name:name
    collation_catalog:name collation_schema:name collation_name:name numeric_precision:int4
    numeric_precision_radix:int4 numeric_scale:int4 datetime_precision:int4 interval_type:varchar
    interval_precision:int4 attribute_udt_catalog:name attribute_udt_schema:name attribute_udt_name:name
    scope_catalog:name scope_schema:name scope_name:name maximum_cardinality:int4 dtd_identifier:name
    is_derived_reference_attribute:varchar
character_sets 13102 character_set_catalog:name character_set_schema:name character_set_name:name
    character_repertoire:name form_of_use:name default_collate_catalog:name default_collate_schema:name
    default_collate_name:name
check_constraints 13103 constraint_catalog:name constraint_schema:name constraint_name:name
    check_clause:varchar
collation_character_set_applicability 13130 collation_catalog:name collation_schema:name collation_name:name
    character_set_catalog:name character_set_schema:name character_set_name:name
collations 13104 collation_catalog:name collation_schema:name collation_name:name pad_attribute:varchar
column_domain_usage 13131 domain_catalog:name domain_schema:name domain_name:name table_catalog:name
    table_schema:name table_name:name column_name:name
column_privileges 13105 grantor:name grantee:name table_catalog:name table_schema:name table_name:name
    column_name:name privilege_type:varchar is_grantable:varchar
column_udt_usage 13132 udt_catalog:name udt_schema:name udt_name:name table_catalog:name table_schema:name
    table_name:name column_name:name
columns 13106 table_catalog:name table_schema:name table_name:name column_name:name ordinal_position:int4
    column_default:varchar is_nullable:varchar data_type:varchar character_maximum_length:int4
    character_octet_length:int4 numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4
    datetime_precision:int4 interval_type:varchar interval_precision:int4 character_set_catalog:name
    character_set_schema:name character_set_name:name collation_catalog:name collation_schema:name
    collation_name:name domain_catalog:name domain_schema:name domain_name:name udt_catalog:name
    udt_schema:name udt_name:name scope_catalog:name scope_schema:name scope_name:name
    maximum_cardinality:int4 dtd_identifier:name is_self_referencing:varchar is_identity:varchar
    identity_generation:varchar identity_start:varchar identity_increment:varchar identity_maximum:varchar
    identity_minimum:varchar identity_cycle:varchar is_generated:varchar generation_expression:varchar
    is_updatable:varchar
constraint_column_usage 13107 table_catalog:name table_schema:name table_name:name column_name:name
    constraint_catalog:name constraint_schema:name constraint_name:name
constraint_table_usage 13108 table_catalog:name table_schema:name table_name:name constraint_catalog:name
    constraint_schema:name constraint_name:name
domain_constraints 13109 constraint_catalog:name constraint_schema:name constraint_name:name
    domain_catalog:name domain_schema:name domain_name:name is_deferrable:varchar initially_deferred:varchar
domains 13110 domain_catalog:name domain_schema:name domain_name:name data_type:varchar
    character_maximum_length:int4 character_octet_length:int4 character_set_catalog:name
    character_set_schema:name character_set_name:name collation_catalog:name collation_schema:name
    collation_name:name numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4
    datetime_precision:int4 interval_type:varchar interval_precision:int4 domain_default:varchar
    udt_catalog:name udt_schema:name udt_name:name scope_catalog:name scope_schema:name scope_name:name
    maximum_cardinality:int4 dtd_identifier:name
element_types 13111 object_catalog:name object_schema:name object_name:name object_type:varchar
    collection_type_identifier:name data_type:varchar character_maximum_length:int4
    character_octet_length:int4 character_set_catalog:name character_set_schema:name character_set_name:name
    collation_catalog:name collation_schema:name collation_name:name numeric_precision:int4
    numeric_precision_radix:int4 numeric_scale:int4 datetime_precision:int4 interval_type:varchar
    interval_precision:int4 udt_catalog:name udt_schema:name udt_name:name scope_catalog:name
    scope_schema:name scope_name:name maximum_cardinality:int4 dtd_identifier:name
enabled_roles 13112 role_name:name
foreign_servers 13133 foreign_server_catalog:name foreign_server_name:name foreign_data_wrapper_catalog:name
    foreign_data_wrapper_name:name foreign_server_type:varchar foreign_server_version:varchar
    authorization_identifier:name
foreign_tables 13113 foreign_table_catalog:name foreign_table_schema:name foreign_table_name:name
    foreign_server_catalog:name foreign_server_name:name
information_schema_catalog_name 13114 catalog_name:name
key_column_usage 13115 constraint_catalog:name constraint_schema:name constraint_name:name table_catalog:name
    table_schema:name table_name:name column_name:name ordinal_position:int4
    position_in_unique_constraint:int4
parameters 13116 specific_catalog:name specific_schema:name specific_name:name ordinal_position:int4
    parameter_mode:varchar is_result:varchar as_locator:varchar parameter_name:name data_type:varchar
    character_maximum_length:int4 character_octet_length:int4 character_set_catalog:name
    character_set_schema:name character_set_name:name collation_catalog:name collation_schema:name
    collation_name:name numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4
    datetime_precision:int4 interval_type:varchar interval_precision:int4 udt_catalog:name udt_schema:name
    udt_name:name scope_catalog:name scope_schema:name scope_name:name maximum_cardinality:int4
    dtd_identifier:name parameter_default:varchar
referential_constraints 13117 constraint_catalog:name constraint_schema:name constraint_name:name
    unique_constraint_catalog:name unique_constraint_schema:name unique_constraint_name:name
    match_option:varchar update_rule:varchar delete_rule:varchar
role_column_grants 13136 column_privileges
role_routine_grants 13137 routine_privileges
role_table_grants 13118 table_privileges
role_usage_grants 13138 usage_privileges
routine_privileges 13134 grantor:name grantee:name specific_catalog:name specific_schema:name
    specific_name:name routine_catalog:name routine_schema:name routine_name:name privilege_type:varchar
    is_grantable:varchar
routines 13119 specific_catalog:name specific_schema:name specific_name:name routine_catalog:name
    routine_schema:name routine_name:name routine_type:varchar module_catalog:name module_schema:name
    module_name:name udt_catalog:name udt_schema:name udt_name:name data_type:varchar
    character_maximum_length:int4 character_octet_length:int4 character_set_catalog:name
    character_set_schema:name character_set_name:name collation_catalog:name collation_schema:name
    collation_name:name numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4
    datetime_precision:int4 interval_type:varchar interval_precision:int4 type_udt_catalog:name
    type_udt_schema:name type_udt_name:name scope_catalog:name scope_schema:name scope_name:name
    maximum_cardinality:int4 dtd_identifier:name routine_body:varchar routine_definition:varchar
    external_name:varchar external_language:varchar parameter_style:varchar is_deterministic:varchar
    sql_data_access:varchar is_null_call:varchar sql_path:varchar schema_level_routine:varchar
    max_dynamic_result_sets:int4 is_user_defined_cast:varchar is_implicitly_invocable:varchar
    security_type:varchar to_sql_specific_catalog:name to_sql_specific_schema:name to_sql_specific_name:name
    as_locator:varchar created:timestamptz last_altered:timestamptz new_savepoint_level:varchar
    is_udt_dependent:varchar result_cast_from_data_type:varchar result_cast_as_locator:varchar
    result_cast_char_max_length:int4 result_cast_char_octet_length:int4 result_cast_char_set_catalog:name
    result_cast_char_set_schema:name result_cast_char_set_name:name result_cast_collation_catalog:name
    result_cast_collation_schema:name result_cast_collation_name:name result_cast_numeric_precision:int4
    result_cast_numeric_precision_radix:int4 result_cast_numeric_scale:int4
    result_cast_datetime_precision:int4 result_cast_interval_type:varchar result_cast_interval_precision:int4
    result_cast_type_udt_catalog:name result_cast_type_udt_schema:name result_cast_type_udt_name:name
    result_cast_scope_catalog:name result_cast_scope_schema:name result_cast_scope_name:name
    result_cast_maximum_cardinality:int4 result_cast_dtd_identifier:name
schemata 13120 catalog_name:name schema_name:name schema_owner:name default_character_set_catalog:name
    default_character_set_schema:name default_character_set_name:name sql_path:varchar
sequences 13121 sequence_catalog:name sequence_schema:name sequence_name:name data_type:varchar
    numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4 start_value:varchar
    minimum_value:varchar maximum_value:varchar increment:varchar cycle_option:varchar
table_constraints 13122 constraint_catalog:name constraint_schema:name constraint_name:name table_catalog:name
    table_schema:name table_name:name constraint_type:varchar is_deferrable:varchar initially_deferred:varchar
    enforced:varchar nulls_distinct:varchar
table_privileges 13123 grantor:name grantee:name table_catalog:name table_schema:name table_name:name
    privilege_type:varchar is_grantable:varchar with_hierarchy:varchar
tables 13124 table_catalog:name table_schema:name table_name:name table_type:varchar
    self_referencing_column_name:name reference_generation:varchar user_defined_type_catalog:name
    user_defined_type_schema:name user_defined_type_name:name is_insertable_into:varchar is_typed:varchar
    commit_action:varchar valid_time:varchar
triggers 13125 trigger_catalog:name trigger_schema:name trigger_name:name event_manipulation:varchar
    event_object_catalog:name event_object_schema:name event_object_table:name action_order:int4
    action_condition:varchar action_statement:varchar action_orientation:varchar action_timing:varchar
    action_reference_old_table:name action_reference_new_table:name action_reference_old_row:name
    action_reference_new_row:name created:timestamptz
usage_privileges 13135 grantor:name grantee:name object_catalog:name object_schema:name object_name:name
    object_type:varchar privilege_type:varchar is_grantable:varchar
user_defined_types 13126 user_defined_type_catalog:name user_defined_type_schema:name
    user_defined_type_name:name user_defined_type_category:varchar is_instantiable:varchar is_final:varchar
    ordering_form:varchar ordering_category:varchar ordering_routine_catalog:name ordering_routine_schema:name
    ordering_routine_name:name reference_type:varchar data_type:varchar character_maximum_length:int4
    character_octet_length:int4 character_set_catalog:name character_set_schema:name character_set_name:name
    collation_catalog:name collation_schema:name collation_name:name numeric_precision:int4
    numeric_precision_radix:int4 numeric_scale:int4 datetime_precision:int4 interval_type:varchar
    interval_precision:int4 source_dtd_identifier:name ref_dtd_identifier:name
view_column_usage 13127 view_catalog:name view_schema:name view_name:name table_catalog:name table_schema:name
    table_name:name column_name:name
view_table_usage 13128 view_catalog:name view_schema:name view_name:name table_catalog:name table_schema:name
    table_name:name
views 13129 table_catalog:name table_schema:name table_name:name view_definition:varchar check_option:varchar
    is_updatable:varchar is_insertable_into:varchar is_trigger_updatable:varchar is_trigger_deletable:varchar
    is_trigger_insertable_into:varchar
"""
