"""Error rates below the reach of plain simulation."""
