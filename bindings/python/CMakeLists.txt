# The package calls the library through ctypes, so it needs no Python headers.
set(DMUTEX_INSTALL_PYTHONDIR "" CACHE STRING
    "Folder for the Python package, under the prefix; empty: where its Python looks")

if(DMUTEX_MPI4PY AND NOT DMUTEX_MPI4PY_PYTHON)
  find_program(python_on_path python3)
  foreach(candidate ${DMUTEX_PYTHON} ${python_on_path} /usr/bin/python3)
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

# With PYTHONPATH=BUILD/lib/python, the package can be used before it is installed.
set(package ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python/dmutex)
file(GLOB modules RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dmutex CONFIGURE_DEPENDS dmutex/*.py dmutex/py.typed)
file(MAKE_DIRECTORY ${package})
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dmutex/${module} ${package}/${module} SYMBOLIC)
endforeach()
get_target_property(soversion dmutex SOVERSION)
file(CREATE_LINK ../../libdmutex.so.${soversion} ${package}/libdmutex.so SYMBOLIC)

add_library(dmutex_python_wait MODULE wait.c)
target_include_directories(dmutex_python_wait PRIVATE $<TARGET_PROPERTY:dmutex,INTERFACE_INCLUDE_DIRECTORIES>)
set_target_properties(dmutex_python_wait PROPERTIES OUTPUT_NAME wait LIBRARY_OUTPUT_DIRECTORY ${package})
add_dependencies(dmutex_python_wait dmutex)

configure_file(Install.cmake.in Install.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/Install.cmake)
