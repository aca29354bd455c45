#pragma once

#include "database.hpp"
#include "metrics.hpp"
#include "objects.hpp"
#include "settings.hpp"
#include "thread_pool.hpp"

#include <objectcache/http.hpp>

#include <future>

namespace objectcache::server {

/// The published objects that come from HTTP origins. Each is fetched when it is first read, and
/// revalidated for as long as a device holds it. A change there is a new version here, like any other.
class Mirrors {
public:
    Mirrors(Database& database, const ServerSettings& settings, Metrics& metrics);

    /// Those of the ids that are to be fetched before they are read.
    [[nodiscard]] std::vector<std::string> due_for_fetch(Sql& sql, const View& view,
                                                         const std::vector<std::string>& ids) const;
    /// Waits a few seconds for them, and returns why each failed that did. Hold no connection meanwhile.
    [[nodiscard]] std::map<std::string, std::string> fetch(Key space, const std::vector<std::string>& ids);

    /// Starts on those that are due. With several servers, each goes to one.
    void revalidate();
    void stop() { stop_.request_stop(); }

private:
    struct Fetched;

    /// Joins the fetch that is under way, if there is one. Its value is the cause of a failure.
    std::shared_future<std::string> start(Key space, const std::string& id);
    void refresh(const View& view, const std::string& id);
    [[nodiscard]] Fetched download(Key space, const std::string& url, const Headers& conditions);
    void forget(const View& view, const std::string& name);

    Database& database_;
    const ServerSettings& settings_;
    Metrics& metrics_;
    std::stop_source stop_;
    std::mutex mutex_;
    std::map<std::pair<Key, std::string>, std::shared_future<std::string>> running_;
    ThreadPool fetchers_{8};
};

} // namespace objectcache::server
