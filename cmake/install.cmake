# The headers and a relocatable CMake package. A wheel holds the same tree inside fdpkit/.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/fdpkit)
write_basic_package_version_file(fdpkitConfigVersion.cmake
  COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)

install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(TARGETS fdpkit EXPORT fdpkitTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT fdpkitTargets NAMESPACE fdpkit:: DESTINATION ${package_dir})
install(FILES cmake/fdpkitConfig.cmake ${PROJECT_BINARY_DIR}/fdpkitConfigVersion.cmake
  DESTINATION ${package_dir})
