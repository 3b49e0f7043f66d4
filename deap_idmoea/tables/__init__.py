"""The one reader of people's tables: from text files and workbooks to cells."""
