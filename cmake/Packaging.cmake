# What other projects need to find an installed dmutex, and the source archive.
include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/dmutex)
# Not at the top of the build tree, where find_package looks if its bin/ is on the PATH.
set(staged ${PROJECT_BINARY_DIR}/to_install)
configure_package_config_file(cmake/dmutexConfig.cmake.in ${staged}/dmutexConfig.cmake
                              INSTALL_DESTINATION ${config_dir})
write_basic_package_version_file(${staged}/dmutexConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT dmutex NAMESPACE dmutex:: FILE dmutexTargets.cmake DESTINATION ${config_dir})
configure_file(cmake/OtherMpi.cmake.in ${staged}/OtherMpi.cmake @ONLY)
install(FILES ${staged}/dmutexConfig.cmake ${staged}/dmutexConfigVersion.cmake ${staged}/OtherMpi.cmake
              cmake/MpiWrapper.cmake DESTINATION ${config_dir})

# Relative paths keep the file right under `cmake --install --prefix`. MPI's own flags are
# included, since its libraries agree on no pkg-config name.
file(RELATIVE_PATH pkgconfig_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" pkgconfig_to_prefix "${pkgconfig_to_prefix}")
file(RELATIVE_PATH prefix_to_include ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
# With -I, this mpi.h would silently replace that of another library's mpicc. With -isystem that
# one comes first, and dmutex.h refuses it. The compiler's own folders must keep their order.
set(mpi_includes ${MPI_C_INCLUDE_DIRS})
list(REMOVE_ITEM mpi_includes ${CMAKE_C_IMPLICIT_INCLUDE_DIRECTORIES} "")
list(TRANSFORM mpi_includes PREPEND -isystem)
string(JOIN " " mpi_compile_flags ${mpi_includes} -DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX)
# Without these, the loader would take any library of the same name from the system's folders.
set(mpi_search_flags "")
foreach(library ${MPI_C_LIBRARIES})
  get_filename_component(folder ${library} DIRECTORY)
  if(folder AND NOT folder IN_LIST CMAKE_C_IMPLICIT_LINK_DIRECTORIES)
    list(APPEND mpi_search_flags -Wl,-rpath,${folder})
  endif()
endforeach()
list(REMOVE_DUPLICATES mpi_search_flags)
string(JOIN " " mpi_link_flags ${mpi_search_flags} ${MPI_C_LIBRARIES})
configure_file(cmake/dmutex.pc.in dmutex.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/dmutex.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(DMUTEX_HAVE_FORTRAN)
  list(TRANSFORM MPI_Fortran_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE mpi_includes)
  string(JOIN " " mpi_compile_flags ${mpi_includes})
  string(JOIN " " mpi_link_flags ${mpi_search_flags} ${MPI_Fortran_LIBRARIES})
  configure_file(cmake/dmutex-fortran.pc.in dmutex-fortran.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/dmutex-fortran.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()

install(DIRECTORY jobs examples DESTINATION ${CMAKE_INSTALL_DATADIR}/dmutex USE_SOURCE_PERMISSIONS)
configure_file(cmake/InstallManual.cmake.in ${staged}/InstallManual.cmake @ONLY)
install(SCRIPT ${staged}/InstallManual.cmake)

# The archive takes these and nothing else, so no build tree or result of the user's gets in.
set(archived algos benchmarks bindings cmake docs examples jobs machines packaging results scripts src tests .ci)
set(CPACK_SOURCE_INSTALLED_DIRECTORIES "")
foreach(folder ${archived})
  list(APPEND CPACK_SOURCE_INSTALLED_DIRECTORIES ${PROJECT_SOURCE_DIR}/${folder} /${folder})
endforeach()
configure_file(cmake/FinishArchive.cmake.in FinishArchive.cmake @ONLY)
set(CPACK_INSTALL_SCRIPTS ${PROJECT_BINARY_DIR}/FinishArchive.cmake)
set(CPACK_SOURCE_IGNORE_FILES /__pycache__/)
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_GENERATOR TGZ)
set(CPACK_SOURCE_PACKAGE_FILE_NAME dmutex-${PROJECT_VERSION})
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
