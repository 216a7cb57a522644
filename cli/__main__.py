"""`python -m pegsc.cli` is the `pegsc` command."""

from .main import main

raise SystemExit(main())
