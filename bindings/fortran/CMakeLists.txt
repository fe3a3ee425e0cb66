add_library(dmutex_fortran SHARED dmutex_f08.f90 dmutex_f08_c.f90 dmutex_f08_data.f90
                                  dmutex_f08_types.f90 handles.c)
add_library(dmutex::fortran ALIAS dmutex_fortran)
# Installed, it gets its MPI from dmutexConfig.cmake.
target_link_libraries(dmutex_fortran PUBLIC $<BUILD_INTERFACE:MPI::MPI_Fortran> PRIVATE dmutex ${CMAKE_DL_LIBS})
# Without it, a large local array is static, and so shared between threads.
target_compile_options(dmutex_fortran PRIVATE $<$<COMPILE_LANG_AND_ID:Fortran,GNU>:-frecursive>)

set(modules ${CMAKE_CURRENT_BINARY_DIR}/modules)
set_target_properties(dmutex_fortran PROPERTIES EXPORT_NAME fortran VERSION ${PROJECT_VERSION}
                      SOVERSION 0 C_VISIBILITY_PRESET hidden Fortran_MODULE_DIRECTORY ${modules})
set_property(TARGET dmutex_fortran APPEND PROPERTY INSTALL_RPATH $ORIGIN)
target_include_directories(dmutex_fortran INTERFACE $<BUILD_INTERFACE:${modules}>
                                                    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

install(TARGETS dmutex_fortran EXPORT dmutex)
install(DIRECTORY ${modules}/ TYPE INCLUDE)
