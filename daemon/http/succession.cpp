#include "http/succession.hpp"

#include "http/interception.hpp"
#include "http_client/head_parser.hpp"
#include "http_client/validators.hpp"
#include "protocol/variants.hpp"

namespace objectcache::http {
namespace {

bool has_validator(const Head& head) {
    return find_header(head.headers, "ETag") || find_header(head.headers, "Last-Modified");
}

/// Empty if the heads cannot tell.
std::optional<bool> has_other_content(const Head& head, const StoredResponse& copy, Time now) {
    const auto part = Part::of(head);
    const auto size = part ? part->total : parse_digits(find_header(head.headers, "Content-Length").value_or(""));
    if (size && size != copy.record.size && !find_header(head.headers, "Content-Encoding")) return true;
    if (!has_validator(head) || !has_validator(copy.head)) return std::nullopt;
    return !has_same_validators(head, copy.head, now);
}

} // namespace

std::optional<StoredResponse> Succession::current(cache::App& app, const Request& request) {
    for (StoredResponse& copy : responses_.copies_of(app, request.id))
        if (!copy.is_partial() && responses_.answers(copy, request)) return std::move(copy);
    return std::nullopt;
}

bool Succession::is_kept(cache::App& app, const StoredResponse& copy) {
    const store::Record& record = copy.record;
    return copy.head.status < 400 && (record.level == level::pinned || record.pin ||
                                      store_.inherited_level(app, record.id, record.origin) != 0 ||
                                      store_.sets().names(app.key(), protocol::subject_of(record.id)));
}

bool Succession::is_suspect(cache::App& app, const Request& asked, const Referral* referral, const Url& url,
                            const StoredResponse& copy, const Head& head) {
    if (referral != nullptr && is_log_in_page(*referral, url, head)) return true;
    const auto content = responses_.content_of(app, asked, copy);
    return content && !has_persisted(copy.notes, url, store_.now()) &&
           (referral != nullptr ? looks_diverted(*referral, url, *content, is_kept(app, copy), head)
                                : looks_intercepted(asked, *content, head));
}

bool Succession::may_replace(cache::App& app, const Request& request, const StoredResponse& copy,
                             const Head& head) {
    if (head.status >= 500 && copy.head.status < 500) return false;
    if (head.status >= 400) return !is_kept(app, copy);
    if (head.status >= 300 || head.status == 204) {
        // What the asked URL had stays until its new target is there.
        const bool has_content = copy.is_link() || !is_redirect(copy.head);
        const bool follows = request.follow && is_redirect(head);
        if (has_content && follows && request.redirects == 0) return false;
        if ((follows || (has_content && head.status != 204)) && is_kept(app, copy)) return false;
    }
    return !is_suspect(app, request, nullptr, request.url, copy, head);
}

bool Succession::may_link(cache::App& app, const Referral& referral, const Url& url, const Head& head) {
    if (head.status >= 400 || is_redirect(head) || is_log_in_page(referral, url, head)) return false;
    const auto copy = current(app, referral.asked);
    return !copy || !is_suspect(app, referral.asked, &referral, url, *copy, head);
}

std::optional<StoredResponse> Succession::sole_target(cache::App& app, const Request& asked,
                                                      const StoredResponse& link) {
    auto target = link.is_link() ? responses_.target_of(app, asked, link) : std::nullopt;
    if (!target || !store_.is_only_target_of(app, target->record, asked.id)) return std::nullopt;
    for (const StoredResponse& other : responses_.copies_of(app, asked.id))
        if (!other.is(link) && other.is_partial() == link.is_partial() &&
            other.record.origin.target == link.record.origin.target &&
            other.notes.target_digest == link.notes.target_digest)
            return std::nullopt;
    return target;
}

void Succession::note_unstored(cache::App& app, const Hop& hop, const Head& head, bool whole, bool stored) {
    if (head.status != 200 && head.status != 206 && head.status != 404 && head.status != 410) return;
    const bool is_content = whole && head.status != 206 && hop.request.method == "GET";
    for (const auto& referral : hop.referrals)
        if (referral->fill->may_store({}) && !(stored && may_link(app, *referral, hop.request.url, head)))
            outdate(app, referral->asked, referral.get(), hop, head, is_content);
    if (!stored) outdate(app, hop.request, nullptr, hop, head, is_content);
}

void Succession::outdate(cache::App& app, const Request& asked, const Referral* referral, const Hop& hop,
                         const Head& head, bool whole) {
    const auto copy = current(app, asked);
    // A link that is still right learns from its target.
    if (!copy || copy->seeded ||
        (referral != nullptr &&
         (copy->is_link() ? copy->record.origin.target == hop.request.id : is_redirect(copy->head))))
        return;
    const Url& url = hop.request.url;
    if (head.status == 200 && is_suspect(app, asked, referral, url, *copy, head)) return suspect(app, *copy, url);
    const bool gone = head.status >= 400;
    if (whole && (gone ? !is_kept(app, *copy) : copy->record.level != level::pinned)) {
        if (const auto target = sole_target(app, asked, *copy)) store_.drop(target->record, Event::Kind::Removed);
        return store_.drop(copy->record, Event::Kind::Removed);
    }
    const auto content = responses_.content_of(app, asked, *copy);
    if (!content || !is_kept(app, *copy)) return;
    const auto differs = gone ? true : has_other_content(head, *content, store_.wall());
    if (!differs && !whole) return;
    Annotations notes = copy->notes;
    notes.upstream_status = gone ? head.status : differs.value_or(true) ? 200 : 0;
    annotate(app, *copy, notes);
    if (notes.upstream_status == 200 && copy->notes.upstream_status != 200) superseded.emit(app, asked.id);
}

void Succession::note_refused(cache::App& app, const Referral& referral, const Url& url) {
    if (const auto copy = current(app, referral.asked); copy && !copy->seeded) suspect(app, *copy, url);
}

void Succession::suspect(cache::App& app, const StoredResponse& copy, const Url& url) {
    Annotations notes = copy.notes;
    if (std::exchange(notes.suspect_host, url.host) != url.host) notes.suspect_since = store_.now();
    annotate(app, copy, notes);
}

void Succession::annotate(cache::App& app, StoredResponse copy, const Annotations& notes) {
    if (std::exchange(copy.notes, notes) == notes) return;
    responses_.amend(app, copy, [&](store::Record& record) { record.origin.head = copy.seal_head(seal_); });
}

} // namespace objectcache::http
