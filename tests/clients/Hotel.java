import java.math.BigDecimal;
import java.sql.*;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.List;

/** A day's work through JDBC. Each line of output is a label, a colon, and what was found. */
public class Hotel {
    public static void main(String[] arguments) throws SQLException {
        try (Connection connection = DriverManager.getConnection(arguments[0])) {
            connection.setAutoCommit(false);
            load(connection);
            repeat(connection);
            stream(connection);
            describe(connection.getMetaData());
        }
    }

    static void load(Connection connection) throws SQLException {
        String sql = "INSERT INTO stay (guest, paid, nights, seen, tags) VALUES (?, ?, ?, ?, ?)";
        try (PreparedStatement insert = connection.prepareStatement(sql, new String[] {"id"})) {
            for (int n = 1; n <= 300; n++) {
                insert.setString(1, "ann");
                insert.setBigDecimal(2, BigDecimal.valueOf(n, 2));
                insert.setObject(3, "[2024-01-01," + LocalDate.of(2024, 1, 1).plusDays(n) + ")", Types.OTHER);
                insert.setObject(4, OffsetDateTime.parse("2024-05-06T07:08:09.5+02:00"));
                insert.setArray(5, connection.createArrayOf("int4", new Integer[] {n, null}));
                insert.addBatch();
            }
            insert.executeBatch();
            System.out.println("keys: " + rows(insert.getGeneratedKeys(), "id").size());
            Savepoint loaded = connection.setSavepoint();
            try {
                insert.setString(1, "nobody");
                insert.addBatch();
                insert.executeBatch();
            } catch (BatchUpdateException refused) {
                System.out.println("refused: " + refused.getSQLState());
                connection.rollback(loaded);
            }
        }
        connection.commit();
    }

    /** The driver names the statement on its fifth run, and then asks for binary results. */
    static void repeat(Connection connection) throws SQLException {
        String sql = "SELECT * FROM stay WHERE id = ? AND nights CONTAINS CAST(? AS date)";
        try (PreparedStatement select = connection.prepareStatement(sql)) {
            for (int run = 0; run < 10; run++) {
                select.setLong(1, 31);
                select.setObject(2, LocalDate.of(2024, 1, 9));
                ResultSet row = select.executeQuery();
                row.next();
                System.out.println("repeated: " + List.of(row.getInt("id"), row.getBigDecimal("paid"),
                        row.getObject("nights"), row.getObject("seen", OffsetDateTime.class),
                        java.util.Arrays.asList((Integer[]) row.getArray("tags").getArray())));
            }
            ResultSetMetaData columns = select.getMetaData();
            System.out.println("result: " + List.of(columns.getTableName(1), columns.isAutoIncrement(1),
                    columns.getPrecision(3), columns.getColumnTypeName(4)));
        }
    }

    static void stream(Connection connection) throws SQLException {
        try (Statement select = connection.createStatement()) {
            select.setFetchSize(64);
            List<String> found = rows(select.executeQuery("SELECT id FROM stay ORDER BY id"), "id");
            System.out.println("streamed: " + found.size() + " to " + found.get(found.size() - 1));
        }
    }

    static void describe(DatabaseMetaData catalog) throws SQLException {
        System.out.println("version: " + catalog.getDatabaseMajorVersion());
        System.out.println("schemas: " + rows(catalog.getSchemas(), "TABLE_SCHEM"));
        System.out.println("tables: " + rows(catalog.getTables(null, "public", "%", new String[] {"TABLE"}),
                "TABLE_NAME", "REMARKS"));
        System.out.println("columns: " + rows(catalog.getColumns(null, "public", "stay", "%"),
                "COLUMN_NAME", "TYPE_NAME", "IS_NULLABLE"));
        System.out.println("primary: " + rows(catalog.getPrimaryKeys(null, null, "stay"), "COLUMN_NAME", "PK_NAME"));
        System.out.println("foreign: " + rows(catalog.getImportedKeys(null, null, "stay"),
                "FKCOLUMN_NAME", "PKTABLE_NAME", "PKCOLUMN_NAME"));
        System.out.println("indexes: " + rows(catalog.getIndexInfo(null, null, "guest", false, false),
                "INDEX_NAME", "COLUMN_NAME", "ASC_OR_DESC"));
        System.out.println("functions: " + rows(catalog.getFunctions(null, "public", "%"), "FUNCTION_NAME"));
        System.out.println("has daterange: " + rows(catalog.getTypeInfo(), "TYPE_NAME").contains("daterange"));
    }

    static List<String> rows(ResultSet result, String... labels) throws SQLException {
        List<String> rows = new ArrayList<>();
        while (result.next()) {
            List<String> values = new ArrayList<>();
            for (String label : labels) {
                values.add(result.getString(label));
            }
            rows.add(String.join(" ", values));
        }
        return rows;
    }
}
