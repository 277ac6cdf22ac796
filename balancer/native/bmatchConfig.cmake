# For the library that is installed with the Python package. See bmatchParts.cmake for the rest.

if(NOT TARGET bmatch::bmatch)
  add_library(bmatch::bmatch STATIC IMPORTED)
  set_target_properties(bmatch::bmatch PROPERTIES
    IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/libbmatch.a"
    INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_LIST_DIR}"
    INTERFACE_LINK_LIBRARIES m)
endif()

include("${CMAKE_CURRENT_LIST_DIR}/bmatchParts.cmake")
