"""dmutex-sweep and dmutex-report, which put this package first on their own path.

What a program gets from `import dmutex` is another package, in bindings/python.
"""
