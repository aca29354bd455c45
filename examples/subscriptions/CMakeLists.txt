# A D-Bus service, and a client that reaches it through a generated caching proxy.
cmake_minimum_required(VERSION 3.22)
project(Subscriptions LANGUAGES CXX)

if(NOT TARGET objectcache::model)
    find_package(objectcache REQUIRED COMPONENTS model)
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)

add_executable(subscription-service service.cpp)
target_compile_features(subscription-service PRIVATE cxx_std_20)
target_link_libraries(subscription-service PRIVATE PkgConfig::systemd)

add_executable(subscriptions client.cpp)
objectcache_add_proxy(subscriptions
    MODEL model.xml INTROSPECTION org.example.Subscriptions.xml HEADER subscriptions.hpp)
