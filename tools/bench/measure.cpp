#include "measure.hpp"

#include "support/sandbox.hpp"

#include <algorithm>
#include <random>
#include <stdexcept>

namespace objectcache::bench {
namespace {

double median_of(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return values.at(values.size() / 2);
}

} // namespace

void Workload::renew(std::uint64_t seed) {
    keys.clear();
    values.clear();
    for (std::size_t i = 0; i < key_count; ++i) {
        keys.push_back("kind" + std::to_string(i % 20) + ".object." + std::to_string(i));
        values.push_back(testing::noise(value_size, seed * key_count + i));
    }
    std::shuffle(keys.begin(), keys.end(), std::mt19937_64{seed});
}

void Timings::time(const std::string& name, std::size_t operations, const std::function<void()>& work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double, std::micro> taken = std::chrono::steady_clock::now() - start;
    rounds_[name].push_back(taken.count() / static_cast<double>(operations));
}

double Timings::median(const std::string& name) const {
    return median_of(rounds_.at(name));
}

double Timings::ratio(const std::string& name, const std::string& other) const {
    std::vector<double> ratios = rounds_.at(name);
    for (std::size_t i = 0; i < ratios.size(); ++i) ratios[i] /= rounds_.at(other).at(i);
    return median_of(ratios);
}

long status_of(pid_t process, const std::string& field) {
    const std::string status = testing::read_file("/proc/" + std::to_string(process) + "/status");
    return std::stol(status.substr(status.find("\n" + field + ":") + field.size() + 2));
}

void require(bool condition, const char* what) {
    if (!condition) throw std::runtime_error{std::string{"the benchmark could not "} + what};
}

} // namespace objectcache::bench
