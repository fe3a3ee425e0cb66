# What the library, the checker and the simulator all run. It needs no MPI.
file(GLOB_RECURSE engine_sources CONFIGURE_DEPENDS *.c)
add_library(dmutex_engine STATIC ${engine_sources})
target_link_libraries(dmutex_engine PUBLIC dmutex_algos)

# The library compiles them again, to inline them into its own files.
set(DMUTEX_ENGINE_SOURCES ${engine_sources} PARENT_SCOPE)
