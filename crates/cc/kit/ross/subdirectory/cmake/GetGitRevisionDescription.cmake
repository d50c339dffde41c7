# Models take their own revision from ROSS's module of this name.

function(_rewarp_git result)
  execute_process(COMMAND git ${ARGN} WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    RESULT_VARIABLE status OUTPUT_VARIABLE text OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(text "GITDIR-NOTFOUND")
  endif()
  set(${result} "${text}" PARENT_SCOPE)
endfunction()

macro(get_git_head_revision reference hash)
  _rewarp_git(${reference} symbolic-ref HEAD)
  _rewarp_git(${hash} rev-parse HEAD)
endmacro()

macro(git_describe result)
  _rewarp_git(${result} describe ${ARGN})
endmacro()

macro(git_describe_working_tree result)
  _rewarp_git(${result} describe --dirty ${ARGN})
endmacro()
