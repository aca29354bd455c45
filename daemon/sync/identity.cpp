#include "sync/identity.hpp"

#include "base/text.hpp"

namespace objectcache::sync {
namespace {

SessionAnswer answer_of(const ServerClient& client, const store::Seal& seal, const ServerResponse& response,
                        bool named_previous) {
    Session session = decode<Session>(response.text());
    if (session.user.empty()) throw Error{ErrorCode::Failed, "the server does not say who the user is"};
    for (const std::string* text : {&session.user, &session.name, &session.database, &session.lineage})
        base::check_text("text in the server's session", *text, 4 * base::kib);
    using Previous = Identity::Previous;
    Identity identity{seal.digest(session.user),
                      session.user,
                      session.name,
                      client.binding().url,
                      session.database,
                      seal.digest(client.credential()),
                      session.publisher,
                      !named_previous           ? Previous::Unknown
                      : session.previous_intact ? Previous::Intact
                                                : Previous::Lost};
    return {std::move(identity), std::move(session), accepts_compression(*response.head)};
}

SessionAnswer first_release_answer(const ServerClient& client, const store::Seal& seal,
                                   const ServerResponse& response) {
    (void)response.text();
    const std::string credential = client.credential();
    const std::string user = user_in(credential);
    return {{.account = seal.digest(user.empty() ? credential : user),
             .user = user,
             .url = client.binding().url,
             .credential = seal.digest(credential)}};
}

} // namespace

std::string user_in(std::string_view credential) {
    const std::size_t dot = credential.find('.');
    return std::string{credential.substr(0, dot == std::string_view::npos ? 0 : dot)};
}

base::Handle request_session(ServerClient& client, const store::Seal& seal, const SessionRequest& request,
                             Duration timeout, base::Done<SessionAnswer> done) {
    ServerRequest post = ServerRequest::post("session", encode(request));
    post.timeout = timeout;
    const auto step = std::make_shared<base::Handle>();
    *step = client.send_at_once(std::move(post), [&client, &seal, &current = *step, timeout,
                                                  named = !request.user.empty(),
                                                  done = std::move(done)](const ServerResponse& response) {
        if (response.status != 404 || !is_from_server(*response.head))
            return done(base::attempt([&] { return answer_of(client, seal, response, named); }));
        // That answer says nothing of the credential, so an empty list is asked for.
        current =
            client.send_at_once({.path = "objects?after=9007199254740992", .timeout = timeout},
                                [&client, &seal, done](const ServerResponse& listed) {
                                    done(base::attempt([&] { return first_release_answer(client, seal, listed); }));
                                });
    });
    return base::Handle{step};
}

} // namespace objectcache::sync
