# Stands in for ROSS's source tree, in a project that adds that as a subdirectory.
get_filename_component(here "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
include("${here}/../lib/cmake/ROSS/ROSSConfig.cmake")

# Models put these on their include path, and look for `cmake/` in the first.
foreach(name ROSS_SOURCE_DIR ROSS_BINARY_DIR)
  set(${name} "${here}" CACHE INTERNAL "")
endforeach()
foreach(name RIO_SOURCE_DIR RIO_BINARY_DIR)
  set(${name} "${here}/../include/rio" CACHE INTERNAL "")
endforeach()

# A model's libraries often do not link ROSS themselves, and must be compiled for it all the same.
set_property(DIRECTORY "${CMAKE_SOURCE_DIR}" APPEND PROPERTY COMPILE_DEFINITIONS REWARP_ROSS=1)

foreach(name ROSS RIO)
  add_library(${name} INTERFACE)
  target_link_libraries(${name} INTERFACE ROSS::ROSS)
endforeach()
