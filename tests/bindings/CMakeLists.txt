# The tests compile these against an installation. This only gives clang-tidy their flags.
if(DMUTEX_HAVE_CXX)
  add_library(binding_tests OBJECT EXCLUDE_FROM_ALL creates.c guarded.cpp operations.c survives.cpp uses_cxx.cpp
              ${PROJECT_SOURCE_DIR}/examples/transfer.cpp ${PROJECT_SOURCE_DIR}/examples/many_locks.cpp)
  target_link_libraries(binding_tests PRIVATE dmutex::cxx)
endif()
