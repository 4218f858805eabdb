# Flags for Milpa's own code. No compiler flag reaches an application.
function(milpa_compile_options target)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF INSTALL_RPATH_USE_LINK_PATH ON)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wno-psabi
                         -Wno-overlength-strings
                         $<$<COMPILE_LANGUAGE:CXX>:-Wnon-virtual-dtor -Woverloaded-virtual>
                         $<$<BOOL:${MILPA_WERROR}>:-Werror>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(${target} PRIVATE -Wno-restrict)  # GCC bug 105329: it fires on any "text" + std::string
  endif()
  if(MILPA_UNITY)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    get_target_property(sources ${target} SOURCES)
    foreach(source IN LISTS sources)
      cmake_path(GET source PARENT_PATH folder)
      cmake_path(GET folder FILENAME folder)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP "${folder}")
    endforeach()
  endif()
  if(MILPA_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_link_options(${target} PUBLIC -fsanitize=address,undefined)  # a program must load their runtime first
  endif()
endfunction()

# milpa_compile_together(folder...): these small subfolders make one unit, since most of the time for each would go into its headers.
function(milpa_compile_together first)
  foreach(folder IN LISTS ARGN)
    file(GLOB sources ${folder}/*.cpp)
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${first})
  endforeach()
endfunction()

# An include such as <milpa/solvers/cg.hpp> is a path from the top of the checkout, whatever that folder is called.
set(MILPA_INCLUDE_ROOT ${PROJECT_BINARY_DIR}/include)
file(MAKE_DIRECTORY ${MILPA_INCLUDE_ROOT}/milpa)
foreach(folder framework assembly solvers io apps tests)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${MILPA_INCLUDE_ROOT}/milpa/${folder} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/apps/physics ${MILPA_INCLUDE_ROOT}/milpa/physics SYMBOLIC)

# milpa_library(NAME [USES library...] [APART])
#
# Builds the sources under the current folder as milpa_NAME. The headers in the folder itself are the public ones.
# They are in <milpa/milpa.hpp>, unless the library stands APART. What they need of templates, in SUBFOLDER/templates, is
# installed with them.
function(milpa_library name)
  cmake_parse_arguments(ARG "APART" "" "USES" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.hpp)
  install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/milpa/${name})
  file(GLOB templates RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */templates)
  foreach(folder IN LISTS templates)
    install(DIRECTORY ${folder}/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/milpa/${name}/${folder})
  endforeach()
  if(NOT ARG_APART)
    foreach(header IN LISTS headers)
      set_property(GLOBAL APPEND_STRING PROPERTY MILPA_INCLUDES "#include <milpa/${name}/${header}>\n")
    endforeach()
  endif()

  set(target milpa_${name})
  add_library(${target} SHARED ${sources})
  milpa_compile_options(${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name} VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}  # C++ programs are compiled again for each release
                        INSTALL_RPATH "$ORIGIN" VISIBILITY_INLINES_HIDDEN ON)
  target_compile_features(${target} PUBLIC cxx_std_20)
  # The kernels are optimized even inside an application that names no build type.
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-semantic-interposition -ffp-contract=fast $<$<CONFIG:>:-O3>)
  # A public function stays on the stack, so that an unmatched call can be named.
  target_compile_options(${target} PRIVATE -fno-optimize-sibling-calls)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${MILPA_INCLUDE_ROOT}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${target} PRIVATE ${MILPA_FMT})
  foreach(used IN LISTS ARG_USES)
    target_link_libraries(${target} PUBLIC milpa_${used})
  endforeach()
  install(TARGETS ${target} EXPORT MilpaTargets)
endfunction()

# milpa_program(NAME source...): a program on all four libraries.
function(milpa_program name)
  add_executable(${name} ${ARGN})
  milpa_compile_options(${name})
  target_link_libraries(${name} PRIVATE milpa)
endfunction()

# Has a program that only the tests run compile quickly: little optimized, since its time goes into the libraries, and
# with <milpa/milpa.hpp> precompiled once for all.
function(milpa_compile_quickly target)
  if(NOT TARGET milpa_headers)
    file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/headers.cpp CONTENT "int main() {}\n")
    milpa_program(milpa_headers ${PROJECT_BINARY_DIR}/headers.cpp)
    target_compile_options(milpa_headers PRIVATE -O1)
    target_precompile_headers(milpa_headers PRIVATE <milpa/milpa.hpp>)
    set_target_properties(milpa_headers PROPERTIES EXPORT_COMPILE_COMMANDS OFF RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  endif()
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF)
  target_compile_options(${target} PRIVATE -O1)
  target_precompile_headers(${target} REUSE_FROM milpa_headers)
endfunction()

# milpa_lint_together(PROGRAM...): reading the headers is most of the lint's time for a program of one file. So it reads
# these as one unit, each in a namespace of its own.
function(milpa_lint_together first)
  foreach(program IN LISTS ARGV)
    set_target_properties(${program} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    get_target_property(source ${program} SOURCES)
    cmake_path(ABSOLUTE_PATH source)
    file(STRINGS ${source} own_includes REGEX "^#include [<\"]")
    list(APPEND includes ${own_includes})
    string(APPEND bodies "namespace ${program} {\n#include \"${source}\"\n}\n")
  endforeach()
  list(JOIN includes "\n" includes)
  file(CONFIGURE OUTPUT together.cpp CONTENT "${includes}\n${bodies}" @ONLY)
  add_library(${first}_for_lint OBJECT EXCLUDE_FROM_ALL ${CMAKE_CURRENT_BINARY_DIR}/together.cpp)
  cmake_path(GET source PARENT_PATH folder)
  target_include_directories(${first}_for_lint PRIVATE ${folder})
  target_link_libraries(${first}_for_lint PRIVATE milpa ${MILPA_FMT})
  set_target_properties(${first}_for_lint PROPERTIES CXX_EXTENSIONS OFF)
endfunction()

# Builds each source of the current folder as a program, PREFIX_NAME. The one WITH_LINES has debug information.
function(milpa_short_programs prefix)
  cmake_parse_arguments(ARG "" "WITH_LINES" "" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    milpa_program(${prefix}_${name} ${source})
    if(name STREQUAL ARG_WITH_LINES)
      target_compile_options(${prefix}_${name} PRIVATE -O0 -g)
    else()
      milpa_compile_quickly(${prefix}_${name})
    endif()
    list(APPEND programs ${prefix}_${name})
  endforeach()
  milpa_lint_together(${programs})
endfunction()

# milpa_embed(FILE NAME): NAME.inc, in the current build folder, is the file as a string literal.
function(milpa_embed source name)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  file(CONFIGURE OUTPUT ${name}.inc CONTENT "\"@bytes@\"sv" @ONLY)
endfunction()
