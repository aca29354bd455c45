# Each folder is a library that links only what it may use.

objectcache_part(system
    system/clock.cpp system/directory.cpp system/event_loop.cpp system/log.cpp system/multicast.cpp
    system/process.cpp system/shared_memory.cpp system/socket.cpp system/supervisor.cpp system/timeline.cpp)
target_link_libraries(objectcache_system PUBLIC objectcache_protocol PRIVATE PkgConfig::systemd Threads::Threads)

objectcache_part(rules rules/options.cpp rules/pattern.cpp rules/rule_set.cpp)
target_link_libraries(objectcache_rules PUBLIC objectcache_protocol PRIVATE PkgConfig::re2)

objectcache_part(replacement
    replacement/adaptive/adaptive.cpp replacement/adaptive/ghosts.cpp replacement/adaptive/prospects.cpp
    replacement/eviction.cpp replacement/policy.cpp replacement/residents.cpp replacement/response_time.cpp
    replacement/simulation.cpp replacement/walk.cpp)
target_link_libraries(objectcache_replacement PUBLIC objectcache_protocol)

objectcache_part(store
    store/blobs.cpp store/checksum.cpp store/content.cpp store/database.cpp store/history.cpp store/intake.cpp
    store/journal.cpp store/notes.cpp store/object_table.cpp store/open_writes.cpp store/outbox.cpp store/precious.cpp
    store/record.cpp store/registry.cpp store/request_table.cpp store/seal.cpp store/sentry.cpp store/sets.cpp
    store/sightings.cpp store/syncer.cpp)
target_link_libraries(objectcache_store PUBLIC objectcache_system PRIVATE PkgConfig::sodium PkgConfig::sqlite PkgConfig::xxhash)

objectcache_part(cache
    cache/accounts.cpp cache/admissions.cpp cache/app.cpp cache/apps.cpp cache/budget.cpp cache/changes.cpp
    cache/fills.cpp cache/leases.cpp cache/reads.cpp cache/removals.cpp cache/request_log.cpp cache/rule_changes.cpp
    cache/service.cpp cache/shelf.cpp cache/sweeps.cpp cache/upkeep.cpp cache/uploads.cpp cache/verifier.cpp
    cache/watches.cpp cache/write_leases.cpp cache/writes.cpp)
target_link_libraries(objectcache_cache
    PUBLIC objectcache_replacement objectcache_rules objectcache_store PRIVATE objectcache_digest PkgConfig::sodium)

objectcache_part(http
    http/access.cpp http/decoder.cpp http/delivery.cpp http/download.cpp http/downloads.cpp http/exchange.cpp
    http/fetch.cpp http/fetcher.cpp http/fields.cpp http/freshness.cpp http/pool.cpp http/prefetch.cpp
    http/presentation.cpp http/request.cpp http/responses.cpp http/selection.cpp http/spool.cpp http/traffic.cpp
    http/transfer.cpp http/url.cpp)
target_link_libraries(objectcache_http PUBLIC objectcache_cache PRIVATE PkgConfig::curl PkgConfig::decoders)
set_property(SOURCE http/request.cpp PROPERTY COMPILE_DEFINITIONS OBJECTCACHE_VERSION="${PROJECT_VERSION}")

# What a device and the update server say to each other; no I/O.
objectcache_part(sync_protocol sync/protocol/events.cpp sync/protocol/lines.cpp sync/protocol/messages.cpp)
target_link_libraries(objectcache_sync_protocol PUBLIC objectcache_protocol PRIVATE nlohmann_json::nlohmann_json)

# A carousel's datagrams and its order, which the server shares; no I/O.
objectcache_part(broadcast_protocol broadcast/protocol/carousel.cpp broadcast/protocol/datagrams.cpp)
target_link_libraries(objectcache_broadcast_protocol PUBLIC objectcache_protocol PRIVATE objectcache_digest PkgConfig::sodium)

objectcache_part(broadcast broadcast/reception.cpp broadcast/tuner.cpp)
target_link_libraries(objectcache_broadcast PUBLIC objectcache_broadcast_protocol objectcache_http)

objectcache_part(sync
    sync/airing.cpp sync/channel.cpp sync/decisions.cpp sync/download.cpp sync/landing.cpp sync/line_client.cpp
    sync/link.cpp sync/listener.cpp sync/lookups.cpp sync/receiver.cpp sync/refresher.cpp sync/round.cpp sync/sender.cpp
    sync/servers.cpp sync/settlements.cpp sync/upload.cpp)
target_link_libraries(objectcache_sync PUBLIC objectcache_broadcast objectcache_sync_protocol PRIVATE PkgConfig::curl)

# Which read follows which, and whether a guess is worth its bytes; no I/O.
objectcache_part(prediction hoard/prediction/ledger.cpp hoard/prediction/sequences.cpp)
target_link_libraries(objectcache_prediction PUBLIC objectcache_protocol)

objectcache_part(hoard
    hoard/addition.cpp hoard/batch.cpp hoard/catalogue.cpp hoard/errand.cpp hoard/finding.cpp hoard/gatherer.cpp
    hoard/guesser.cpp hoard/habits.cpp hoard/hoard.cpp hoard/hoards.cpp hoard/hours.cpp hoard/profile.cpp
    hoard/subscription.cpp hoard/survey.cpp)
target_link_libraries(objectcache_hoard PUBLIC objectcache_prediction objectcache_sync)

objectcache_part(config config/config.cpp config/ini_file.cpp config/network_values.cpp)
target_link_libraries(objectcache_config PUBLIC objectcache_replacement PRIVATE PkgConfig::inih)

objectcache_part(bus
    bus/admin.cpp bus/apps.cpp bus/authority.cpp bus/condition_watch.cpp bus/device_watch.cpp bus/gateway.cpp
    bus/hoard.cpp bus/http.cpp bus/leases.cpp bus/log.cpp bus/neighbour.cpp bus/objects.cpp bus/packed.cpp
    bus/rules.cpp bus/sync.cpp bus/turns.cpp bus/unread.cpp bus/warm_reads.cpp bus/watch.cpp)
target_link_libraries(objectcache_bus PUBLIC objectcache_hoard objectcache_wire PRIVATE PkgConfig::sodium)

foreach(part system rules replacement sync_protocol broadcast_protocol prediction)
    target_include_directories(objectcache_${part} PUBLIC .)
endforeach()

add_executable(objectcached daemon.cpp launch.cpp main.cpp)
target_link_libraries(objectcached PRIVATE objectcache_bus objectcache_config CLI11::CLI11)
set_property(SOURCE launch.cpp PROPERTY COMPILE_DEFINITIONS
    OBJECTCACHE_VERSION="${PROJECT_VERSION}"
    OBJECTCACHE_SYSCONFDIR="${CMAKE_INSTALL_FULL_SYSCONFDIR}"
    OBJECTCACHE_LOCALSTATEDIR="${CMAKE_INSTALL_FULL_LOCALSTATEDIR}")
install(TARGETS objectcached)
install(FILES config/objectcached.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/objectcache)
