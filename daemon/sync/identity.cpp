#include "sync/identity.hpp"

#include "base/text.hpp"

namespace objectcache::sync {
namespace {

/// An identity without its user.
Identity identity_for(const ServerClient& client, const store::Seal& seal, const std::string& credential) {
    return {.url = client.binding().url, .credential = seal.digest(credential)};
}

SessionAnswer answer_of(Identity identity, const store::Seal& seal, const ServerResponse& response,
                        bool named_previous) {
    auto session = decode<Session>(response.text());
    if (session.user.empty()) throw Error{ErrorCode::Failed, "the server does not say who the user is"};
    for (const std::string* text : {&session.user, &session.name, &session.database, &session.lineage})
        base::check_text("text in the server's session", *text, 4 * base::kib);
    identity.account = seal.digest(session.user);
    identity.user = session.user;
    identity.name = session.name;
    identity.database = session.database;
    identity.publisher = session.publisher;
    if (named_previous)
        identity.previous = session.previous_intact ? Identity::Previous::Intact : Identity::Previous::Lost;
    return {std::move(identity), std::move(session), accepts_compression(*response.head)};
}

} // namespace

void take_identity(store::SyncProgress& user, const Identity& identity) {
    user.account = identity.account;
    user.user = identity.user;
    user.name = identity.name;
    user.url = identity.url;
    user.database = identity.database;
    user.credential = identity.credential;
    user.publisher = identity.publisher;
}

std::string user_in(std::string_view credential) {
    const std::size_t dot = credential.find('.');
    return std::string{credential.substr(0, dot == std::string_view::npos ? 0 : dot)};
}

base::Handle request_session(ServerClient& client, const store::Seal& seal, const std::string& credential,
                             const SessionRequest& request, Duration timeout, base::Done<SessionAnswer> done) {
    const auto step = std::make_shared<base::Handle>();
    const auto take = [&client, &seal, &current = *step, credential, timeout, named = !request.user.empty(),
                       done = std::move(done)](const ServerResponse& response) {
        Identity identity = identity_for(client, seal, credential);
        if (response.status != 404 || !is_from_server(*response.head))
            return done(base::attempt([&] { return answer_of(identity, seal, response, named); }));
        // That answer says nothing of the credential, so an empty list is asked for.
        identity.user = user_in(credential);
        identity.account = seal.digest(identity.user.empty() ? credential : identity.user);
        current = client.send_at_once({.path = "objects?after=9007199254740992", .timeout = timeout}, credential,
                                      [identity, done](const ServerResponse& listed) {
                                          if (listed.error) done(*listed.error);
                                          else done(SessionAnswer{identity});
                                      });
    };
    ServerRequest post = ServerRequest::post("session", encode(request));
    post.timeout = timeout;
    *step = client.send_at_once(std::move(post), credential, take);
    return base::Handle{step};
}

} // namespace objectcache::sync
