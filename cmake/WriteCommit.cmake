# Writes the source's commit into a header, at build time, so that no row names a stale one.
# A source archive has no git history, and carries the commit in a file.
set(commit "")
if(EXISTS ${SOURCE}/.git)
  execute_process(COMMAND git -C ${SOURCE} describe --always --dirty --abbrev=12 --exclude=*
                  OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
elseif(EXISTS ${SOURCE}/COMMIT)
  file(STRINGS ${SOURCE}/COMMIT commit LIMIT_COUNT 1)
endif()
if(OUTPUT)
  file(CONFIGURE OUTPUT ${OUTPUT} CONTENT "#define DMUTEX_COMMIT \"${commit}\"\n")
endif()
