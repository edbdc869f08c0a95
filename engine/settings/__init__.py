"""What SET changes and SHOW reads: the table of settings, and one connection's values."""

from whilom.engine.settings.definitions import SETTINGS, Setting, setting_named
from whilom.engine.settings.state import Settings, SettingsMark

__all__ = ["SETTINGS", "Setting", "Settings", "SettingsMark", "setting_named"]
