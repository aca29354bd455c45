#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <string>
#include <unordered_map>
#include <vector>

namespace objectcache::prediction {

struct Prediction {
    std::string key{};
    std::uint64_t size = 0;
    double chance = 0; ///< That it is among the next few reads.
};

/// Learns what tends to be read within a few reads of what. When it is full, it forgets what was read
/// longest ago.
class Sequences {
public:
    /// How many different reads count as "within a few".
    static constexpr std::size_t window = 8;

    /// What one app's may take. Stored, it is less than half of that.
    [[nodiscard]] static std::size_t memory_for(std::uint64_t budget);

    explicit Sequences(std::size_t max_bytes) : max_bytes_{max_bytes} {}
    Sequences(const Sequences&) = delete;
    Sequences& operator=(const Sequences&) = delete;

    void learn(std::string_view key, std::uint64_t size);
    /// The next read follows nothing.
    void interrupt() { recent_.clear(); }
    void forget(std::string_view key);
    void forget_if(const std::function<bool(std::string_view key)>& test);

    /// The likeliest first.
    [[nodiscard]] std::vector<Prediction> after(std::string_view key) const;

    [[nodiscard]] std::string pack() const;
    /// For an empty one. Throws InvalidArgument.
    void unpack(std::string_view bytes);

private:
    using Number = std::uint64_t;

    struct Follower {
        Number number;
        std::uint32_t weight; ///< `window` for each time that it has followed.
    };
    struct Node {
        Number number = 0;
        std::string key{};
        std::uint64_t size = 0;
        std::uint32_t reads = 0;
        std::vector<Follower> followers{};
    };
    struct Recent {
        Number number;
        std::vector<Number> followed_by{};
    };
    using Place = std::list<Node>::iterator;

    Place add(Node node);
    void erase(Place place);
    static void reinforce(Node& node, Number follower);

    std::size_t max_bytes_;
    std::size_t bytes_ = 0;
    Number last_number_ = 0;
    std::list<Node> nodes_; ///< The one that was read last is last.
    std::unordered_map<std::string_view, Place> by_key_;
    std::unordered_map<Number, Place> by_number_;
    std::deque<Recent> recent_;
};

} // namespace objectcache::prediction
