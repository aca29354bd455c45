#include "origins.hpp"
#include "routes.hpp"

namespace objectcache::server {
namespace {

HttpResponse get_origins(const AuthenticatedRequest& call, const std::string& /*body*/) {
    call.check_publisher();
    return json_response(sync::OriginList{list_origins(*call.sql(), call.user.view.published)});
}

HttpResponse post_origin(http::Access access, const AuthenticatedRequest& call, const std::string& body) {
    call.check_publisher();
    set_origin(*call.sql(), call.user.view.published, sync::decode<sync::OriginRule>(body), access);
    return get_origins(call, body);
}

} // namespace

HttpRoutes origin_routes(http::Access access) {
    return {{"GET", "/v1/origins", buffered(get_origins)}, {"POST", "/v1/origins", buffered(post_origin, access)}};
}

} // namespace objectcache::server
