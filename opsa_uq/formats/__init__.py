"""Files in and out: MEF, spreadsheets, data books, schedules and study files."""
