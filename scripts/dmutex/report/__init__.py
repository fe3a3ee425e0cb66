"""dmutex-report: result files in; a ranking, figures and one page out."""
