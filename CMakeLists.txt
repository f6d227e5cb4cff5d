cmake_minimum_required(VERSION 3.18...4.0)
project(fdpkit VERSION 0.1.0 LANGUAGES CXX)

# Inside another project, even one that builds a wheel, fdpkit is only its headers.
string(COMPARE EQUAL "${PROJECT_SOURCE_DIR}" "${CMAKE_SOURCE_DIR}" top_level)
set(own_wheel OFF)
if(SKBUILD AND top_level)
  set(own_wheel ON)
endif()
option(FDPKIT_PYTHON "Build the Python extension" ${own_wheel})
option(FDPKIT_INSTALL "Install the headers and the CMake package" ${top_level})
option(FDPKIT_WERROR "Treat compiler warnings in the extension as errors" OFF)

find_package(Threads REQUIRED)

add_library(fdpkit INTERFACE)
add_library(fdpkit::fdpkit ALIAS fdpkit)
target_include_directories(fdpkit INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_compile_features(fdpkit INTERFACE cxx_std_17)
target_link_libraries(fdpkit INTERFACE Threads::Threads)
# A fused multiply-add rounds differently, and every vector path must give the same bits.
target_compile_options(fdpkit INTERFACE
  $<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-ffp-contract=off>
  $<$<COMPILE_LANG_AND_ID:CXX,MSVC>:/utf-8>)

if(FDPKIT_INSTALL)
  include(cmake/install.cmake)
endif()

if(FDPKIT_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)

  file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  target_link_libraries(_core PRIVATE fdpkit::fdpkit)
  if(NOT MSVC)
    target_compile_options(_core PRIVATE -Wall -Wextra -Wshadow -fno-math-errno)
  endif()
  set_target_properties(_core PROPERTIES COMPILE_WARNING_AS_ERROR ${FDPKIT_WERROR})
  install(TARGETS _core DESTINATION .)
endif()
