#pragma once

#include "carousel/carousel.hpp"
#include "transfer/transfer.hpp"

namespace objectcache::broadcast {

/// One version of an object, put together from buckets in any order. Only what has matched its piece's hash
/// counts as the spool's content, so a download can go on from there.
class MulticastSource final : public transfer::Source {
public:
    static constexpr transfer::Queue queue = transfer::Queue::Multicast;

    /// Throws TooLarge or NoSpace.
    MulticastSource(std::unique_ptr<transfer::Spool> spool, Carousel::Object object);

    [[nodiscard]] const Carousel::Object& object() const { return object_; }
    /// It gets buckets for as long as it has this.
    void set_membership(base::Handle membership) { membership_ = std::move(membership); }

    void connect(const http::ExchangeCallbacks& callbacks) override;
    /// Hands one verified piece to the spool.
    [[nodiscard]] Progress advance() override;
    [[nodiscard]] bool disconnect(bool /*failed*/) override { return false; }
    void end(const Error* /*error*/) override { membership_.cancel(); }
    [[nodiscard]] transfer::Spool* spool() override { return spool_.get(); }

    // For the receiver.

    [[nodiscard]] bool has_failed() const { return failure_.has_value(); }
    [[nodiscard]] bool lacks(const Entry& entry, unsigned bucket) const;
    /// Needs lacks().
    void take(const Entry& entry, unsigned bucket, std::string_view bytes);
    /// At most `limit` parts, without the buckets that are `coming`.
    [[nodiscard]] std::vector<Carousel::Part> missing(std::size_t limit,
                                                      const std::function<Mask(std::uint64_t piece)>& coming) const;
    void fail(const Error& why);

    std::optional<Duration> first_asked{};
    Duration last_listed{}; ///< When it was last asked for, or in an index.

private:
    void check(const Entry& entry);

    Carousel::Object object_;
    std::unique_ptr<transfer::Spool> spool_;
    std::string small_; ///< All of an object that needs no file.
    std::vector<Mask> held_;
    std::uint64_t absorbed_ = 0; ///< Pieces
    int mismatches_ = 0;
    std::optional<Error> failure_;
    system::Action on_progress_ = [] {};
    base::Handle membership_;
};

} // namespace objectcache::broadcast
