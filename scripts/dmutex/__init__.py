"""The Python side of dmutex: dmutex-sweep and dmutex-report."""
