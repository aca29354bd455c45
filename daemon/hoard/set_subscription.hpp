#pragma once

#include "hoard/app_server.hpp"
#include "hoard/set_addition.hpp"
#include "hoard/set_editor.hpp"
#include "sync_protocol/messages.hpp"
#include "system/event_loop.hpp"

#include <deque>

namespace objectcache::hoard {

/// Keeps the device's copies of the server's sets, and of the user's roles, up to date. It also has the
/// lists for situations that do not hold, so that entering one needs no network.
class SetSubscription {
public:
    SetSubscription(system::EventLoop& loop, AppServer& server, const AppSets& sets, const HoardPolicy& policy,
                    SetEditor& editor);

    /// The server has said what its sets are at.
    void note_mark(const std::string& mark);
    /// Asks, once more if it is at it already.
    void refresh();
    /// Drops all that came from the server.
    void reset();

    /// Whether a set, or with an empty name any that counts, may be about to change.
    [[nodiscard]] bool is_busy(std::string_view name) const;
    [[nodiscard]] bool is_idle() const { return !running_; }
    /// Why the device cannot know what the server has in that set.
    [[nodiscard]] std::optional<Error> list_problem(std::string_view name) const;

    /// The server's mark differs from the stored one, so it may have members now that it lacked before.
    base::Signal<> mark_changed;
    /// A list has arrived, or a refresh has ended.
    base::Signal<> progressed;

private:
    void take_list(const sync::SetList& list);
    void fetch_next();
    void fetch_page(std::uint64_t after);
    void take_page(const sync::SetPage& page, std::uint64_t after);
    void finish(const std::optional<Error>& problem);
    /// Runs a step of a refresh, which ends if that throws.
    void run_step(const system::Action& step);
    /// Goes on with the next set, unless the editor has failed.
    template <class T>
    void go_on(const Result<T>& outcome);

    AppServer& server_;
    const AppSets& sets_;
    const HoardPolicy& policy_;
    SetEditor& editor_;
    system::Timer retry_;
    base::Handle request_;
    base::Handle callbacks_; ///< Those that the editor has.
    std::optional<std::string> announced_mark_;
    bool running_ = false;
    bool again_ = false;
    bool listed_ = false; ///< This run knows what is outdated.
    unsigned failures_ = 0;
    std::optional<Error> problem_;
    std::string mark_;
    std::deque<std::string> outdated_; ///< Highest level first.
    AddRequest arriving_;
    std::map<std::string, Error, std::less<>> refused_; ///< The lists that the device cannot keep.
};

} // namespace objectcache::hoard
