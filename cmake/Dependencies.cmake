# Everything comes from the distribution; tools/dev names the Debian packages.

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
pkg_check_modules(sdbus REQUIRED IMPORTED_TARGET sdbus-c++>=1.2)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)

if(OBJECTCACHE_SERVICE)
    find_package(CLI11 REQUIRED)
    find_package(nlohmann_json REQUIRED)
    pkg_check_modules(archive REQUIRED IMPORTED_TARGET libarchive)
    pkg_check_modules(edit REQUIRED IMPORTED_TARGET libedit)
    pkg_check_modules(inih REQUIRED IMPORTED_TARGET inih)
    pkg_check_modules(re2 REQUIRED IMPORTED_TARGET re2)
    pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)
    pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET sqlite3>=3.35)
    pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash>=0.8)
    # Some releases of RE2 name a language standard in their flags, which would override ours.
    set(re2_options ${re2_CFLAGS_OTHER})
    list(FILTER re2_options EXCLUDE REGEX "^-std=")
    set_property(TARGET PkgConfig::re2 PROPERTY INTERFACE_COMPILE_OPTIONS ${re2_options})
endif()
