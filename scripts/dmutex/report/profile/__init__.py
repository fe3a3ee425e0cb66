"""dmutex-report on the folders that dmutex-profile writes."""
