# What the library, the checker and the simulator all run. It needs no MPI.
set(engine_sources answering.c auto.c catalog.c cohort.c deadlock.c engine.c layout.c memory_part.c
                   naps.c permits/reading.c permits/recall.c permits/words.c protocol_part.c
                   recovery.c setup.c token_search.c)
add_library(dmutex_engine STATIC ${engine_sources})
target_link_libraries(dmutex_engine PUBLIC dmutex_algos)

# The library compiles them again, to inline them into its own files.
list(TRANSFORM engine_sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(DMUTEX_ENGINE_SOURCES ${engine_sources} PARENT_SCOPE)
