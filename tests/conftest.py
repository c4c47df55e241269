def pytest_collection_modifyitems(items):
    """Spread the long tests evenly and put them early, so that no worker ends alone on one."""
    long = [item for item in items if item.get_closest_marker("long")]
    rest = [item for item in items if not item.get_closest_marker("long")]
    half = len(rest) // 2
    items[:] = [*long[::2], *rest[:half], *long[1::2], *rest[half:]]
