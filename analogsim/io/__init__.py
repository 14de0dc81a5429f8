"""Files in and out: models, data tables, other tools' formats and figures."""
