#pragma once

// Having objects on the device before they are asked for.
//
// A set is a list of ids and URLs with a name. `KEY=VALUE` names that of a situation, and
// `snapshot=NAME` a snapshot. The server's rankings are `popular` and `popular=ROLE`.

#include <objectcache/error.hpp>
#include <objectcache/http.hpp>
#include <objectcache/types.hpp>

namespace objectcache {

/// When a situation holds by itself. With both parts, both must apply.
struct OBJECTCACHE_EXTENSIBLE Trigger {
    std::string connection{}; ///< While NetworkManager has a connection of this name.
    std::string between{};    ///< "08:00-17:30", in the device's time zone. It may pass midnight.

    friend bool operator==(const Trigger&, const Trigger&) = default;
};

struct OBJECTCACHE_EXTENSIBLE Situation {
    enum class Cause {
        App,    ///< It was set.
        Server, ///< It is one of the user's roles.
        Device, ///< It follows `trigger`.
    };

    std::string key{};
    std::string value{};
    int level = level::requested;
    Cause cause = Cause::App;
    bool holds = true; ///< Only one that follows the device is listed while it does not.
    Trigger trigger{};
};

constexpr std::string_view to_string(Situation::Cause cause) noexcept {
    return cause == Situation::Cause::App ? "app" : cause == Situation::Cause::Server ? "server" : "device";
}

/// How the URLs of a set are fetched, as in FetchOptions. A set keeps the last that were not empty.
struct OBJECTCACHE_EXTENSIBLE HoardOptions {
    Headers headers{};
    std::string ca_certificates{};
    std::vector<std::string> tags{};
    bool raw = false;
    bool ignore_no_store = false; ///< For snapshots only.
    /// Either none, or one for each id of the call: its FetchOptions::key, which may be empty.
    std::vector<std::string> keys{};
};

/// What an app allows. A change leaves out what is to stay; an answer has it all.
struct OBJECTCACHE_EXTENSIBLE HoardSettings {
    // Whether to go on in these conditions; not by default.
    std::optional<bool> metered{};
    std::optional<bool> low_battery{};
    std::optional<bool> power_saver{};

    std::optional<bool> popular{};         ///< Hoard the server's most popular objects; on by default.
    std::optional<bool> predict_fetches{}; ///< Learn which URL follows which; off by default.
    /// How many bytes guesses may fetch in a day; 32 MiB by default. 0 turns all guessing off.
    std::optional<std::uint64_t> allowance{};

    friend bool operator==(const HoardSettings&, const HoardSettings&) = default;
};

struct OBJECTCACHE_EXTENSIBLE SetStatus {
    enum class State {
        Ready, ///< All of it can be read without a network.
        Fetching,
        Waiting,    ///< For a network, for power or for a server. It goes on by itself.
        Incomplete, ///< Nothing more is fetched until something changes.
        Inactive,   ///< Some of it is missing, and its situation does not hold.
    };

    std::string name{};
    State state = State::Ready;
    int level = 0; ///< 0 while its situation does not hold.
    std::uint64_t objects = 0;
    std::uint64_t present = 0;
    std::uint64_t stale = 0;    ///< Of the present: responses that are served as stale.
    std::uint64_t bytes = 0;    ///< Of the present.
    std::uint64_t arriving = 0; ///< The bytes so far of the objects that are on their way.
    /// When the first of the present can no longer be read without a network.
    std::optional<Time> good_until{};
    std::optional<Error> problem{}; ///< Why it is waiting or incomplete.
    std::string account{};
    std::uint64_t gone = 0; ///< Of the present: those that their server no longer has.
};

constexpr std::string_view to_string(SetStatus::State state) noexcept {
    switch (state) {
    case SetStatus::State::Fetching: return "fetching";
    case SetStatus::State::Waiting: return "waiting";
    case SetStatus::State::Incomplete: return "incomplete";
    case SetStatus::State::Inactive: return "inactive";
    case SetStatus::State::Ready: break;
    }
    return "ready";
}

/// How an app's guesses have turned out. Those that are neither used nor unused are still open.
struct OBJECTCACHE_EXTENSIBLE PredictionStatus {
    std::uint64_t guesses = 0;
    std::uint64_t used = 0;
    std::uint64_t unused = 0;
    std::uint64_t bytes = 0;
    std::uint64_t used_bytes = 0;
    std::uint64_t allowance_left = 0;

    /// The share of the decided guesses that were used.
    [[nodiscard]] std::optional<double> precision() const {
        if (used + unused == 0) return std::nullopt;
        return static_cast<double>(used) / static_cast<double>(used + unused);
    }
};

struct OBJECTCACHE_EXTENSIBLE HoardStatus {
    /// Whether the device can go offline: the set that was asked about is ready; or else every
    /// snapshot is, and the set of every situation that holds.
    bool ready = true;
    bool busy = false;              ///< Waiting may change the answer.
    std::optional<Error> problem{}; ///< Why it is not ready, unless it is only busy.
    std::string paused{};           ///< Why nothing is fetched now.
    std::vector<SetStatus> sets{};  ///< Highest level first.
    PredictionStatus prediction{};
};

/// One id or URL of a set.
struct OBJECTCACHE_EXTENSIBLE SetMember {
    std::string id{};
    bool present = false;
    bool from_server = false; ///< The server has put it into the set.
    std::uint64_t size = 0;   ///< 0 if it is not known.
    std::string problem{};
};

} // namespace objectcache
