#include "sync/remote_listing.hpp"

#include "protocol/checks.hpp"
#include "sync_protocol/lines.hpp"
#include "sync_protocol/messages.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace objectcache::sync {
namespace {

/// Each response comes while the client lasts, unless it is an error.
class RemoteListing {
public:
    RemoteListing(ServerClient& client, rules::Pattern pattern, const ListOptions& options,
                  base::Done<Page<RemoteInfo>> done)
        : client_{client}, pattern_{std::move(pattern)}, after_{options.after},
          limit_{std::clamp<std::size_t>(options.limit, 1, most_items)}, done_{std::move(done)} {
        ask_by_id();
    }

private:
    using Step = std::optional<Page<RemoteInfo>> (RemoteListing::*)(const ServerResponse&);

    void ask(std::string path, Step step) {
        call_ = client_.send({std::move(path)}, [this, step](const ServerResponse& response) {
            auto page = base::attempt([&] { return (this->*step)(response); });
            if (!page.ok()) std::exchange(done_, nullptr)(page.error());
            else if (page.value()) std::exchange(done_, nullptr)(std::move(*page.value()));
        });
    }

    void ask_by_id() {
        ask(fmt::format("ids?after={}&prefix={}&limit={}", percent_encode(after_, "&#+="),
                        percent_encode(pattern_.prefix(), "&#+="), most_items),
            &RemoteListing::take_by_id);
    }

    std::optional<Page<RemoteInfo>> take_by_id(const ServerResponse& response) {
        if (response.status == session_required) ask_by_id();
        else if (response.status == 404) ask("objects?after=0", &RemoteListing::take_by_version);
        if (response.status == session_required || response.status == 404) return std::nullopt;
        const auto list = decode<IdList>(response.text());
        Page<RemoteInfo> page;
        for (const ListedObject& object : list.objects) {
            protocol::check_id(object.id);
            if (object.id <= after_) throw Error{ErrorCode::Failed, "the server's list is out of order"};
            after_ = object.id;
            if (pattern_.matches(object.id)) page.items.push_back({object.id, object.size, object.published});
            if (page.items.size() == limit_) break;
        }
        if (!list.objects.empty() && (list.more || after_ != list.objects.back().id)) page.next = after_;
        return page;
    }

    std::optional<Page<RemoteInfo>> take_by_version(const ServerResponse& response) {
        const auto feed = decode<Feed>(response.text());
        for (const ObjectVersion& object : feed.objects) {
            protocol::check_id(object.id);
            if (object.id > after_ && pattern_.matches(object.id)) first_.insert(object.id);
            if (first_.size() > limit_ + 1) first_.erase(std::prev(first_.end()));
        }
        if (feed.more && !feed.objects.empty() && feed.objects.back().version > reached_) {
            reached_ = feed.objects.back().version;
            ask(fmt::format("objects?after={}", reached_), &RemoteListing::take_by_version);
            return std::nullopt;
        }
        Page<RemoteInfo> page;
        for (const std::string& id : first_) {
            if (page.items.size() < limit_) page.items.push_back({id});
            else page.next = page.items.back().id;
        }
        return page;
    }

    ServerClient& client_;
    rules::Pattern pattern_;
    std::string after_;
    std::size_t limit_;
    base::Done<Page<RemoteInfo>> done_;
    base::Handle call_;
    std::set<std::string> first_; ///< The lowest ids so far, and one more than a page holds.
    Version reached_ = 0;
};

} // namespace

base::Handle list_remote(ServerClient& client, const rules::Pattern& pattern, const ListOptions& options,
                         base::Done<Page<RemoteInfo>> done) {
    return base::Handle{std::make_shared<RemoteListing>(client, pattern, options, std::move(done))};
}

} // namespace objectcache::sync
