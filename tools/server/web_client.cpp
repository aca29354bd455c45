#include "web_client.hpp"

#include "http_client/connection_pool.hpp"
#include "http_client/exchange.hpp"

namespace objectcache::server {

http::Head perform(const http::Request& request, const http::Route& route, const BodySink& sink,
                   const std::stop_token& stop) {
    system::EventLoop loop;
    Headers headers = request.outgoing_headers();
    protocol::set_header(headers, "Accept-Encoding", "identity");
    http::Exchange exchange{loop, {std::make_shared<http::ConnectionPool>(loop), route}, request, headers, {[] {}}};
    while (!exchange.end() || !exchange.input().empty()) {
        if (stop.stop_requested()) throw Error{ErrorCode::Offline, "the server is stopping"};
        if (const std::string_view input = exchange.input(); !input.empty()) {
            if (exchange.head() != nullptr) sink(*exchange.head(), input);
            exchange.consume(input.size());
        } else {
            loop.run_once(std::chrono::milliseconds{200});
        }
    }
    (void)exchange.end()->value();
    return *exchange.head();
}

} // namespace objectcache::server
