#include "store/journal.hpp"

#include "base/packing.hpp"
#include "store/checksum.hpp"
#include "store/database.hpp"

#include <endian.h>
#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <span>
#include <system_error>

namespace objectcache::store {
namespace {

constexpr std::size_t word = sizeof(std::uint64_t);
constexpr std::size_t header_size = 2 * word; // Checksum, then payload size.

void store_word(char* place, std::uint64_t value) {
    value = htole64(value);
    std::memcpy(place, &value, word);
}

std::uint64_t load_word(const char* place) {
    std::uint64_t value = 0;
    std::memcpy(&value, place, word);
    return le64toh(value);
}

} // namespace

void Journal::replay(std::size_t format, std::uint64_t epoch, const std::function<void(const Change&)>& apply) {
    restart(epoch);
    try {
        file_ = directory_.open(file_name, O_RDWR | O_CREAT);
    } catch (const Error& error) {
        throw Failure{error.code(), error.what(), false};
    }
    ::fallocate(file_.get(), 0, 0, reserved_size); // Without it, appends take their space as they come.

    std::string entry;
    for (std::array<char, header_size> header{}; base::read_at(file_.get(), header, written_) == header_size;) {
        const std::uint64_t size = load_word(&header[word]);
        if (size == 0 || size > largest_entry) break;
        entry.resize(word + static_cast<std::size_t>(size));
        if (base::read_at(file_.get(), entry, written_ + word) != entry.size()) break;
        const std::uint64_t sum = base::checksum(entry, chain_);
        if (sum != load_word(header.data())) break;

        for (base::Unpacker decoder{std::string_view{entry}.substr(word)}; !decoder.at_end();) {
            const auto kind = decoder.read<Change::Kind>();
            Record record;
            std::string_view body;
            decoder(record.slot);
            if (kind != Change::Kind::Erase) {
                for (const Migration& step : std::span{schema_}.first(format))
                    if (step.journal.unpack != nullptr) step.journal.unpack(decoder, record);
                decoder(body);
            }
            apply({kind, record, body});
        }
        chain_ = sum;
        written_ += word + entry.size();
    }
}

void Journal::restart(std::uint64_t epoch) {
    buffer_.clear();
    written_ = 0;
    chain_ = epoch;
}

void Journal::append(std::initializer_list<Change> changes) {
    const std::size_t start = buffer_.size();
    buffer_.append(header_size, '\0');
    const base::Packer encoder{buffer_};
    for (const Change& change : changes) {
        encoder(change.kind, change.record.slot);
        if (change.kind == Change::Kind::Erase) continue;
        for (const Migration& step : schema_)
            if (step.journal.pack != nullptr) step.journal.pack(encoder, change.record);
        encoder(change.body);
    }
    store_word(&buffer_[start + word], buffer_.size() - start - header_size);
    chain_ = base::checksum(std::string_view{buffer_}.substr(start + word), chain_);
    store_word(&buffer_[start], chain_);
}

void Journal::erase() {
    if (size() != 0 || !file_ || ::ftruncate(file_.get(), 0) < 0) return;
    ::fallocate(file_.get(), 0, 0, reserved_size);
}

void Journal::shrink() {
    buffer_.shrink_to_fit();
    if (file_ && size() <= reserved_size && directory_.space_of(file_name) > reserved_size + largest_entry) {
        [[maybe_unused]] const int result = ::ftruncate(file_.get(), reserved_size);
    }
}

void Journal::write_out() {
    for (std::string_view rest = buffer_; !rest.empty();) {
        const ssize_t count = ::pwrite(file_.get(), rest.data(), rest.size(), static_cast<off_t>(written_));
        if (count < 0 && errno == EINTR) continue;
        if (count < 0)
            throw Failure{errno == ENOSPC || errno == EDQUOT ? ErrorCode::NoSpace : ErrorCode::Failed,
                          "cannot write the journal: " + std::generic_category().message(errno), false};
        written_ += static_cast<std::size_t>(count);
        rest.remove_prefix(static_cast<std::size_t>(count));
    }
    buffer_.clear();
}

} // namespace objectcache::store
