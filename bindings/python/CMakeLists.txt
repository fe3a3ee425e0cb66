set(DMUTEX_INSTALL_PYTHONDIR "" CACHE STRING
    "Folder for the Python package, under the prefix; empty: where its Python looks")

if(DMUTEX_MPI4PY AND NOT DMUTEX_MPI4PY_PYTHON)
  find_program(python_on_path python3)
  foreach(candidate ${Python_EXECUTABLE} ${DMUTEX_PYTHON} ${python_on_path} /usr/bin/python3)
    execute_process(COMMAND ${candidate} -c "import mpi4py, sys; sys.exit(sys.version_info < (3, 9))"
                    RESULT_VARIABLE missing OUTPUT_QUIET ERROR_QUIET)
    if(NOT missing)
      set(DMUTEX_MPI4PY_PYTHON ${candidate} CACHE FILEPATH "Python to install `import dmutex` for")
      break()
    endif()
  endforeach()
endif()
if(NOT DMUTEX_MPI4PY OR NOT DMUTEX_MPI4PY_PYTHON)
  message(STATUS "Left out: the Python binding, which needs Python 3.9 with mpi4py (python3-mpi4py)")
  return()
endif()

set(Python_EXECUTABLE ${DMUTEX_MPI4PY_PYTHON})
find_package(Python QUIET COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(STATUS "Left out: the Python binding, which needs the headers of ${DMUTEX_MPI4PY_PYTHON} (python3-dev)")
  return()
endif()

# With PYTHONPATH=BUILD/lib/python, the package can be used before it is installed.
set(package ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python/dmutex)
file(GLOB modules RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dmutex CONFIGURE_DEPENDS dmutex/*.py dmutex/*.pyi
     dmutex/py.typed)
file(MAKE_DIRECTORY ${package})
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dmutex/${module} ${package}/${module} SYMBOLIC)
endforeach()

Python_add_library(dmutex_python MODULE WITH_SOABI native/calls.c native/data.c native/hooks.c
                   native/lock.c native/module.c native/request.c native/set.c native/several.c
                   native/waiting.c)
target_link_libraries(dmutex_python PRIVATE dmutex dmutex_common ${CMAKE_DL_LIBS})
target_link_options(dmutex_python PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(dmutex_python PROPERTIES OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package}
                      C_VISIBILITY_PRESET hidden)

# Installed, the extension finds the library through a link beside it, which Install.cmake makes. That
# script also sets `dmutex_package`.
set_property(TARGET dmutex_python PROPERTY INSTALL_RPATH $ORIGIN ${CMAKE_INSTALL_RPATH})
get_target_property(soversion dmutex SOVERSION)
configure_file(Install.cmake.in Install.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/Install.cmake)
install(DIRECTORY dmutex/ DESTINATION "\${dmutex_package}" PATTERN __pycache__ EXCLUDE)
install(TARGETS dmutex_python LIBRARY DESTINATION "\${dmutex_package}")
