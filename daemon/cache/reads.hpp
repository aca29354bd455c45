#pragma once

#include "cache/request_log.hpp"
#include "cache/unsent_changes.hpp"
#include "protocol/description.hpp"
#include "protocol/hot_table.hpp"

namespace objectcache::cache {

/// An object as it is read: with its bytes, or with a read-only descriptor.
struct Found {
    protocol::Description description;
    std::string bytes{};
    std::shared_ptr<base::Descriptor> file{};

    /// Whether the app's other processes may take it from the hot table without asking.
    [[nodiscard]] bool suits_hot_table() const {
        return description.stamp && !description.info.stale && bytes.size() <= protocol::HotTable::largest_record;
    }
};

/// How a reader can take an object.
enum class BodyForm { Bytes, Descriptor, Either };

struct BatchAnswer {
    std::optional<Found> found{};
    bool deferred = false; ///< Present, but too large for this batch.
    bool remote = false;   ///< Not here, and the app's server may have it.
};

/// Answers questions about an app's objects.
class Reads {
public:
    Reads(system::EventLoop& loop, ObjectStore& store, RequestLog& log, UnsentChanges& changes)
        : loop_{loop}, store_{store}, log_{log}, changes_{changes} {}

    /// A miss is NotFound. A large file's first check takes place off the loop. A read that was
    /// counted already passes false for `counts`.
    void get(App& app, const std::string& id, const GetOptions& options, BodyForm form,
             const base::Done<Found>& done, bool counts = true);
    /// One answer for each id.
    [[nodiscard]] std::vector<BatchAnswer> get_many(App& app, const std::vector<std::string>& ids,
                                                    const GetOptions& options, bool counts = true);
    /// Counts reads that a client answered by itself.
    void report_hits(App& app, const std::vector<std::pair<std::string, std::uint32_t>>& hits);

    // None of these counts as a use.

    /// Also describes an expired object. A miss is NotFound.
    [[nodiscard]] protocol::Description stat(App& app, const std::string& id, const GetOptions& options);
    /// The objects of one account; with an empty name, those that belong to none.
    [[nodiscard]] Page<protocol::Description> list(App& app, std::string_view account, std::string_view pattern,
                                                   const ListOptions& options);
    /// Newest first.
    [[nodiscard]] Page<protocol::Description> versions(App& app, const std::string& id, const ListOptions& options);
    /// Whether get() would find a fresh object. Inside or outside ObjectStore::use(); a failure is a miss.
    [[nodiscard]] bool is_fresh(App& app, const std::string& id) noexcept;

private:
    struct Candidate {
        store::Record record;
        rules::Options rules;
        Found found;
        bool counts;
    };
    /// What identifies a file's content for as long as nobody tampers with it.
    using Fingerprint = std::pair<std::int64_t, std::int64_t>;

    [[nodiscard]] std::optional<protocol::Description> visible(const store::Record& record,
                                                               const rules::Options& rules, bool allow_stale);
    /// Counts a miss if there is none.
    [[nodiscard]] std::optional<Candidate> look_up(App& app, const std::string& id, const GetOptions& options,
                                                   bool counts);
    /// The same for the response that a link leads to.
    [[nodiscard]] std::optional<Candidate> follow(App& app, const store::Record& link, const GetOptions& options,
                                                  bool counts);
    [[nodiscard]] bool load_bytes(Candidate& candidate);
    /// Counts the hit; or, if the bytes were not intact, drops the object and counts a miss.
    bool finish_read(App& app, const Candidate& candidate, bool intact);
    void deliver_file(App& app, Candidate candidate, const base::Done<Found>& done);

    system::EventLoop& loop_;
    ObjectStore& store_;
    RequestLog& log_;
    UnsentChanges& changes_;
    std::unordered_map<store::BlobId, Fingerprint> checked_;
    std::unordered_map<store::BlobId, std::vector<std::function<void(bool intact)>>> checking_;
};

[[nodiscard]] Error not_found(std::string_view id);
/// Throws TooLarge for an object that no message can hold.
void check_fits_message(std::uint64_t size);

} // namespace objectcache::cache
