#pragma once

#include "carousel/carousel.hpp"
#include "transfer/spool.hpp"

namespace objectcache::broadcast {

/// One version of an object, put together from buckets in any order. Only what has matched its piece's hash
/// counts as the spool's content, so a download can go on from there.
class MulticastSource {
public:
    /// Throws TooLarge or NoSpace.
    MulticastSource(system::EventLoop& loop, cache::Service& service, cache::App& app, const cache::Put& put,
                    std::uint64_t size);

    [[nodiscard]] const Carousel::Object& object() const { return object_; }
    [[nodiscard]] const std::shared_ptr<transfer::Spool>& spool() const { return spool_; }
    [[nodiscard]] bool has_ended() const { return outcome_.has_value(); }
    /// `done` runs on a later turn of the loop than the end, and may destroy this.
    void when_ended(base::Done<base::Nothing> done);

    [[nodiscard]] bool lacks(const Entry& entry, unsigned bucket) const;
    /// Needs lacks().
    void take(const Entry& entry, unsigned bucket, std::string_view bytes);
    /// At most `limit` parts, without the buckets that are `coming`.
    [[nodiscard]] std::vector<Carousel::Part> missing(std::size_t limit,
                                                      const std::function<Mask(std::uint64_t piece)>& coming) const;
    void fail(const Error& why) { end(why); }

    // The tuner's notes.
    std::optional<Duration> first_asked{};
    Duration last_news{}; ///< When it was last asked for, or in an index.

private:
    void check(const Entry& entry);
    /// Hands verified pieces to the spool, a few at each turn.
    void absorb();
    void end(const Result<base::Nothing>& outcome);

    Carousel::Object object_;
    std::shared_ptr<transfer::Spool> spool_;
    std::string small_; ///< All of an object that needs no file.
    std::vector<Mask> held_;
    std::uint64_t absorbed_ = 0; ///< Pieces
    int mismatches_ = 0;
    std::optional<Result<base::Nothing>> outcome_;
    base::Done<base::Nothing> done_;
    system::Timer absorber_;
    system::Timer teller_;
};

} // namespace objectcache::broadcast
