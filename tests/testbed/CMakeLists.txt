add_library(yielding_mpich MODULE yielding_mpich.c)
target_link_libraries(yielding_mpich PRIVATE ${CMAKE_DL_LIBS})
add_dependencies(library_tests yielding_mpich)
