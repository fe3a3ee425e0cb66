repo:
  namespace: dmutex
  api: v2.0
