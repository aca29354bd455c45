# What is worked out from text alone, which the tests and fuzzers reach without a database.
add_library(objectcache_sql_analysis STATIC
    src/address.cpp src/analysis.cpp src/outline.cpp src/selection.cpp src/tokens.cpp src/value.cpp src/vocabulary.cpp)
target_include_directories(objectcache_sql_analysis PUBLIC include src)
target_link_libraries(objectcache_sql_analysis PUBLIC objectcache_digest PRIVATE PkgConfig::sqlite)

objectcache_library(sql "Transparent SQL result caching for MySQL, MariaDB and SQLite" objectcache
    src/cached_reads.cpp src/comparison.cpp src/connection.cpp src/containment.cpp src/database.cpp src/family.cpp
    src/mysql_catalog.cpp src/mysql_database.cpp src/mysql_footprint.cpp src/mysql_connection.cpp src/mysql_values.cpp
    src/replacement.cpp src/result_set.cpp src/sqlite_database.cpp src/store.cpp src/strategies.cpp)
target_link_libraries(objectcache-sql
    PUBLIC objectcache PRIVATE objectcache_sql_analysis PkgConfig::mariadb PkgConfig::sqlite Threads::Threads)
