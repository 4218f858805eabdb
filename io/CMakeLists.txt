milpa_library(io USES framework assembly solvers)
target_include_directories(milpa_io SYSTEM PRIVATE ${HDF5_INCLUDE_DIRS})
target_link_libraries(milpa_io PRIVATE ${HDF5_C_LIBRARY_hdf5} $<$<NOT:$<BOOL:${HDF5_C_LIBRARY_hdf5}>>:${HDF5_LIBRARIES}>
                      nlohmann_json::nlohmann_json pugixml::pugixml ZLIB::ZLIB)

foreach(name NETCDF LZ4 LZMA)
  if(${name}_INCLUDE_DIR AND ${name}_LIBRARY)
    target_compile_definitions(milpa_io PRIVATE MILPA_HAS_${name})
    target_include_directories(milpa_io SYSTEM PRIVATE ${${name}_INCLUDE_DIR})
    target_link_libraries(milpa_io PRIVATE ${${name}_LIBRARY})
  else()
    message(STATUS "${name} is not found, so mesh files that need it will be refused")
  endif()
endforeach()

foreach(kind html css js)
  milpa_embed(${CMAKE_CURRENT_SOURCE_DIR}/reports/page.${kind} page_${kind})
endforeach()
target_include_directories(milpa_io PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
