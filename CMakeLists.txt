cmake_minimum_required(VERSION 3.25)
project(ecrfd VERSION 1.0.0 LANGUAGES C)

option(ECRF_WERROR "Treat compiler warnings as errors" OFF)
set(ECRF_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(CTest)
include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Modules.cmake)

# A module may use only the modules that it names, and what those stand on.
ecrf_module(base Threads::Threads PkgConfig::XML PkgConfig::OPENSSL PkgConfig::UTF8PROC
                 PkgConfig::JANSSON m)
ecrf_module(net ecrf_base PkgConfig::EVHTP PkgConfig::EVENT PkgConfig::CURL PkgConfig::CARES)
ecrf_module(geo ecrf_base PkgConfig::GEOS PkgConfig::PROJ)
ecrf_module(store ecrf_geo PkgConfig::SPATIALITE PkgConfig::SQLITE PkgConfig::PQ)
ecrf_module(routing ecrf_store)
ecrf_module(lost ecrf_routing PkgConfig::XMLSEC)
ecrf_module(pemea ecrf_routing)
ecrf_module(lrf ecrf_routing)
ecrf_module(roles ecrf_lost ecrf_pemea ecrf_lrf ecrf_net)
ecrf_module(admin ecrf_roles)

foreach(part src/ecrfd provisioning packaging)
  if(EXISTS ${PROJECT_SOURCE_DIR}/${part}/CMakeLists.txt)
    add_subdirectory(${part})
  endif()
endforeach()

if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
