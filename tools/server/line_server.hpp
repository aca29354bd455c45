#pragma once

#include "database.hpp"
#include "thread_pool.hpp"

#include <set>

namespace objectcache::server {

/// Serves the published objects of some apps to anyone, over Ehrich's line protocol.
class LineServer {
public:
    LineServer(base::Descriptor socket, Database& database, std::vector<std::string> apps);
    LineServer(const LineServer&) = delete;
    LineServer& operator=(const LineServer&) = delete;
    ~LineServer();

private:
    void accept_all();
    void serve_connection(int socket);

    base::Descriptor socket_;
    Database& database_;
    std::vector<std::string> apps_;
    std::mutex mutex_;
    std::set<int> connections_;
    bool stopping_ = false;
    ThreadPool workers_{16};
    std::jthread acceptor_;
};

} // namespace objectcache::server
