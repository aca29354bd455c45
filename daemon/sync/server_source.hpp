#pragma once

#include "sync/server_client.hpp"
#include "sync_client/body_reader.hpp"
#include "transfer/transfer.hpp"

namespace objectcache::sync {

/// An update server as the source of a transfer: the body of one large object.
class ServerSource final : public transfer::Source {
public:
    static constexpr transfer::Queue queue = transfer::Queue::Server;

    /// `body` is the server's name for it. It goes on from what the spool has. Throws TooLarge or NoSpace.
    ServerSource(system::EventLoop& loop, const ServerClient& client, std::string body,
                 std::unique_ptr<transfer::Spool> spool);

    void connect(const http::ExchangeCallbacks& callbacks) override;
    [[nodiscard]] Progress advance() override;
    [[nodiscard]] bool disconnect(bool failed) override;
    void end(const Error* /*error*/) override { reader_.reset(); }
    [[nodiscard]] transfer::Spool* spool() override { return spool_.get(); }

private:
    system::EventLoop& loop_;
    const ServerClient& client_;
    std::shared_ptr<transfer::Host> host_;
    std::string body_;
    std::unique_ptr<transfer::Spool> spool_;
    http::ExchangeCallbacks callbacks_;
    std::optional<BodyReader> reader_;
    bool answered_ = false; ///< In any try so far.
};

} // namespace objectcache::sync
