# Language level, warnings, sanitizers, and a build tree laid out like an installation.
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE DMUTEX_VERSION_TEXT="${PROJECT_VERSION}")
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src)

# dmutex_compile_options(CONDITION OPTION...): options for the sources that meet the condition.
function(dmutex_compile_options condition)
  add_compile_options("$<$<${condition}>:${ARGN}>")
endfunction()

# Handlers share signatures, so most ignore some parameter.
dmutex_compile_options(COMPILE_LANGUAGE:C,CXX -Wall -Wextra -Wshadow -Wvla -Wno-unused-parameter
                       -Wno-missing-field-initializers)
dmutex_compile_options(COMPILE_LANGUAGE:C -Wstrict-prototypes -Wmissing-prototypes)
dmutex_compile_options(COMPILE_LANG_AND_ID:C,GNU -fno-semantic-interposition -fno-plt)
dmutex_compile_options(COMPILE_LANG_AND_ID:Fortran,GNU -Wall -Wextra)
if(DMUTEX_WERROR)
  dmutex_compile_options(COMPILE_LANGUAGE:C,CXX -Werror)
  dmutex_compile_options(COMPILE_LANG_AND_ID:Fortran,GNU -Werror)
endif()
if(DMUTEX_SANITIZE)
  dmutex_compile_options(COMPILE_LANGUAGE:C,CXX -fsanitize=${DMUTEX_SANITIZE}
                         -fno-sanitize-recover=all -g -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DMUTEX_SANITIZE})
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
list(APPEND CMAKE_INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
