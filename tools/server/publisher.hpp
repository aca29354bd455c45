#pragma once

#include "sync_client/upload.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::server {

/// The flags by which a command reaches a running server.
struct Remote {
    std::string url{};
    std::string credential_file{};
    std::string ca_file{};
    bool allow_insecure = false;
};

/// Acts as a publisher, over the same protocol as anyone.
class Publisher {
public:
    explicit Publisher(const Remote& remote);

    /// "-" is standard input. An upload that breaks goes on where it was.
    void publish(const std::string& id, const std::string& path, const PutOptions& options) const;
    /// Throws NotFound.
    void unpublish(const std::string& id) const;
    void invalidate(const std::vector<std::string>& tags) const;
    void set_origin(const sync::OriginRule& rule) const;
    [[nodiscard]] std::vector<sync::OriginRule> origins() const;

    /// Adds to a set, and with `replace` takes all others out. Returns those that are not published.
    [[nodiscard]] std::vector<std::string> link(const std::string& set, const std::vector<std::string>& ids,
                                                bool replace) const;
    /// Without ids, all. Throws NotFound if none was there.
    void unlink(const std::string& set, const std::vector<std::string>& ids) const;
    [[nodiscard]] std::vector<std::string> sets() const;
    [[nodiscard]] std::vector<std::string> members(const std::string& set) const;

private:
    /// In as many requests as it takes.
    sync::SetOutcome edit(const std::string& set, const std::vector<std::string>& ids, bool add) const;
    /// Blocks until `start` has called its callback, and returns the response's body.
    std::string await(const std::function<base::Handle(sync::ResponseCallback)>& start) const;
    base::Handle start_call(sync::ServerRequest request, sync::ResponseCallback done) const;
    std::string ask(sync::ServerRequest request) const;
    std::string post(const std::string& path, std::string message) const;
    void send(std::vector<sync::Change> changes) const;
    [[nodiscard]] std::string upload(base::Descriptor file, std::uint64_t size) const;

    mutable sync::ServerAccess server_;
    mutable system::EventLoop loop_;
    std::shared_ptr<http::ConnectionPool> pool_;
};

} // namespace objectcache::server
