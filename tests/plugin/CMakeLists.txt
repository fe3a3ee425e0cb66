# Built as an author would build them with CMake, and so that the linter knows their flags.
foreach(example peterson_tournament tree_quorums)
  add_library(${example} MODULE ${PROJECT_SOURCE_DIR}/examples/plugins/${example}.c)
  target_link_libraries(${example} PRIVATE dmutex::plugin)
endforeach()

add_executable(plugin_user user.c)
target_link_libraries(plugin_user PRIVATE dmutex Threads::Threads)
