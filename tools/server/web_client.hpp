#pragma once

#include "http_client/access.hpp"
#include "http_client/request.hpp"

#include <functional>
#include <stop_token>

namespace objectcache::server {

using BodySink = std::function<void(const http::Head& head, std::string_view bytes)>;

/// Makes one request, follows no redirect, and blocks until all of the response has gone to `sink`.
http::Head perform(const http::Request& request, const http::Route& route, const BodySink& sink,
                   const std::stop_token& stop = {});

} // namespace objectcache::server
