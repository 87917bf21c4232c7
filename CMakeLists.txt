# Installs the plugin as one folder that can be moved anywhere. It needs no ParaView SDK.
cmake_minimum_required(VERSION 3.16)

file(STRINGS python/meshdump/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(meshdump VERSION ${version} LANGUAGES NONE)

option(MESHDUMP_NATIVE "Build the C++ row parser if there is a compiler for it" ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(CheckLanguage)
if(MESHDUMP_NATIVE)
  check_language(CXX)
endif()
if(MESHDUMP_NATIVE AND CMAKE_CXX_COMPILER)
  enable_language(CXX)
  set(CMAKE_CXX_STANDARD 17)
  add_library(meshdump_rows MODULE python/meshdump/itemfile/rows.cpp)
  set_target_properties(meshdump_rows PROPERTIES PREFIX "")
  install(TARGETS meshdump_rows LIBRARY DESTINATION meshdump/python/meshdump/itemfile COMPONENT parser)
else()
  message(STATUS "Without the C++ row parser: meshdump will parse with numpy")
endif()

install(DIRECTORY plugin python xml DESTINATION meshdump
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.egg-info" EXCLUDE
  PATTERN "meshdump_rows.*" EXCLUDE)
install(FILES LICENSE README.md DESTINATION meshdump)
install(DIRECTORY docs examples DESTINATION meshdump PATTERN "__pycache__" EXCLUDE)

enable_testing()
find_program(MESHDUMP_TEST_PYTHON NAMES python3 python HINTS "${PROJECT_SOURCE_DIR}/.venv/bin"
  DOC "A Python with the packages of the 'test' extra")
function(add_pytest name markers)
  add_test(NAME ${name} COMMAND "${MESHDUMP_TEST_PYTHON}" -m pytest -m "${markers}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
endfunction()
add_pytest(library "not paraview and not tools")
add_pytest(paraview "paraview")
add_pytest(tools "tools and not paraview")

set(CPACK_GENERATOR ZIP)
set(CPACK_INCLUDE_TOPLEVEL_DIRECTORY OFF)
set(CPACK_MONOLITHIC_INSTALL ON)
include(CPack)
