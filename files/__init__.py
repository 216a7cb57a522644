"""Files as people save them: text in any common encoding, TOML and tables. Nothing here is public."""
