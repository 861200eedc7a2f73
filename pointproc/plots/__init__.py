"""Drawing arrays with matplotlib. The results that are drawn import this only when asked."""
