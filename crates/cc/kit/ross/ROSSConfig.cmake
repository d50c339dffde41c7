# ROSS's interface, on Rewarp. The compiler in the same prefix adds the library and the runtime.
get_filename_component(_rewarp_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." REALPATH)

if(NOT TARGET ROSS::ROSS)
  add_library(ROSS::ROSS INTERFACE IMPORTED GLOBAL)
  set_target_properties(ROSS::ROSS PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_rewarp_prefix}/include"
    INTERFACE_COMPILE_DEFINITIONS REWARP_ROSS=1)
endif()
