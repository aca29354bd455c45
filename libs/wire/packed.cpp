#include "wire/packed.hpp"

#include "base/descriptor.hpp"
#include "base/text.hpp"
#include "wire/object_fields.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace objectcache::wire {
namespace {

using base::Packer;
using base::Unpacker;
using Kind = PackedAnswer::Kind;

/// Whether a record ends before the field at `place`, as one from an earlier release may. Every record has the
/// first `required` fields.
bool is_absent(const Packer& /*out*/, int /*place*/, int /*required*/) {
    return false;
}
bool is_absent(const Unpacker& in, int place, int required) {
    return place >= required && in.at_end();
}

template <class Coder, class Id, class Options, class Lease>
void code_put(Coder&& code, Id& id, Options& options, Lease& lease) {
    constexpr int before_lease = 7;
    constexpr int required = 8;
    int place = 0;
    code(id);
    Fields<PutOptions>::list(options, [&](const char* /*key*/, auto& member, auto... /*format*/) {
        if (!is_absent(code, place, required)) code(member);
        if (++place == before_lease) code(lease);
    });
}

template <class Coder, class Value>
void code_description(Coder&& code, Value& description) {
    constexpr int required = 14;
    int place = 0;
    Fields<Description>::list(description, [&](const char* /*key*/, auto& member, auto... /*format*/) {
        // The first is the id, which the caller knows.
        if (place != 0 && !is_absent(code, place, required)) code(member);
        ++place;
    });
}

/// Packs the data, and then as one text what `fields` packs.
template <class PackFields>
void pack_record(std::string& out, std::string_view data, PackFields fields) {
    std::string packed;
    packed.reserve(96);
    fields(Packer{packed});
    Packer{out}(data, packed);
}

} // namespace

std::string read_packed_file(int fd) {
    const int seals = ::fcntl(fd, F_GET_SEALS);
    struct stat file {};
    if (seals < 0 || (seals & F_SEAL_WRITE) == 0 || ::fstat(fd, &file) < 0)
        throw Error{ErrorCode::InvalidArgument, "packed records need a memfd with the seal F_SEAL_WRITE"};
    const auto size = static_cast<std::size_t>(std::min<off_t>(file.st_size, INT32_MAX));
    base::check_count("bytes of packed records", size, 4 * protocol::max_inline_bytes);
    std::string bytes(size, '\0');
    bytes.resize(base::read_at(fd, bytes, 0));
    return bytes;
}

// These run for each object of a batch. Left to itself, the compiler calls a function for every field.

[[gnu::flatten]] void pack_put(std::string& out, std::string_view id, std::string_view data,
                               const PutOptions& options, std::optional<std::uint64_t> lease) {
    pack_record(out, data, [&](const Packer& pack) { code_put(pack, id, options, lease); });
}

[[gnu::flatten]] PackedPut unpack_put(Unpacker& in) {
    PackedPut put;
    in(put.data);
    code_put(Unpacker{in.read<std::string_view>()}, put.id, put.options, put.lease);
    return put;
}

void pack_answer(std::string& out, Kind kind) {
    pack_record(out, {}, [&](const Packer& pack) { pack(kind); });
}

[[gnu::flatten]] void pack_answer(std::string& out, const protocol::Description& description,
                                  std::string_view data) {
    pack_record(out, data, [&](const Packer& pack) {
        pack(Kind::Object);
        code_description(pack, description);
    });
}

void pack_answer(std::string& out, const Error& error) {
    pack_record(out, error.what(), [&](const Packer& pack) { pack(Kind::Failure, to_string(error.code())); });
}

[[gnu::flatten]] PackedAnswer unpack_answer(Unpacker& in) {
    PackedAnswer answer;
    in(answer.data);
    Unpacker fields{in.read<std::string_view>()};
    fields(answer.kind);
    if (answer.kind == Kind::Failure)
        answer.error =
            protocol::from_name(fields.read<std::string_view>(), ErrorCode::Failed).value_or(ErrorCode::Failed);
    if (answer.kind == Kind::Object) {
        code_description(fields, answer.description);
        answer.description.complete();
    }
    return answer;
}

} // namespace objectcache::wire
