# So that warnings are caught, and the linter knows the flags. The tests load the sources.
file(GLOB exercises CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/course/exercises/*.c)
add_library(course_exercises OBJECT ${exercises})
target_link_libraries(course_exercises PRIVATE dmutex::plugin)
