from tapsim.profiles.schema import SCHEMA_FILE
from tapsim.profiles.schema.whole import schema_text

SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
