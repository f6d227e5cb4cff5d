cmake_minimum_required(VERSION 3.18...4.0)
project(discoveries LANGUAGES CXX)

set(FDPKIT_CHECKOUT "" CACHE PATH "A copy of fdpkit's source, to use instead of an installed one")
if(FDPKIT_CHECKOUT)
  add_subdirectory(${FDPKIT_CHECKOUT} fdpkit)
else()
  find_package(fdpkit 0.1 CONFIG REQUIRED)
endif()

add_executable(discoveries main.cpp)
target_link_libraries(discoveries PRIVATE fdpkit::fdpkit)
