#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace objectcache::bench {

inline constexpr std::size_t key_count = 2000;
inline constexpr std::size_t value_size = 1024;

/// The same keys and values for every contender.
struct Workload {
    std::vector<std::string> keys; ///< In a random order.
    std::vector<std::string> values;

    /// Shuffles the keys and makes new values, since a store may skip writing what it has.
    void renew(std::uint64_t seed);
};

/// Microseconds per operation, by name, one figure for each round.
class Timings {
public:
    /// Times `work`, which does `operations`, as a whole, so that occasional costs count.
    void time(const std::string& name, std::size_t operations, const std::function<void()>& work);

    [[nodiscard]] double median(const std::string& name) const;
    /// The median, over the rounds, of one's time divided by the other's in the same round.
    [[nodiscard]] double ratio(const std::string& name, const std::string& other) const;

private:
    std::map<std::string, std::vector<double>> rounds_;
};

/// A number from the kernel's status of a process.
long status_of(pid_t process, const std::string& field);

inline double seconds_since(std::chrono::steady_clock::time_point start) {
    return std::chrono::duration<double>{std::chrono::steady_clock::now() - start}.count();
}

inline const char* verdict(bool met) {
    return met ? "met" : "MISSED";
}

/// Throws if a contender did not do what it was timed for.
void require(bool condition, const char* what);

} // namespace objectcache::bench
