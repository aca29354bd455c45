#include "store/policy_state_file.hpp"

#include "base/log.hpp"
#include "base/packing.hpp"
#include "store/checksum.hpp"

#include <fcntl.h>
#include <unistd.h>

namespace objectcache::store {
namespace {

constexpr int history_format = 1;
constexpr const char* history_file = "history";

} // namespace

PolicyStateFile::PolicyStateFile(const Directory& directory, std::string_view store_id)
    : directory_{directory}, seed_{base::checksum(store_id, 0)}, disk_bytes_{directory.space_of(history_file)} {}

void PolicyStateFile::read(const Visit& visit) const {
    base::best_effort(
        "read the policy's history",
        [&] {
            const base::Descriptor file = directory_.open_if_present(history_file);
            if (!file) return;
            std::string bytes(static_cast<std::size_t>(::lseek(file.get(), 0, SEEK_END)), '\0');
            bytes.resize(base::read_at(file.get(), bytes, 0));
            for (base::Unpacker in{bytes}; !in.at_end() && in.read<int>() == history_format;) {
                const auto app = in.read<AppKey>();
                const auto sum = in.read<std::uint64_t>();
                const auto history = in.read<std::string_view>();
                if (base::checksum(history, seed_ + app) == sum) visit(app, history);
            }
        },
        base::Severity::Debug);
}

void PolicyStateFile::write(const std::function<void(const Visit&)>& fill) {
    directory_.remove(history_file);
    const bool written = base::best_effort("save the policy's history", [&] {
        base::Descriptor file;
        fill([&](AppKey app, std::string_view history) {
            if (history.empty()) return;
            if (!file) file = directory_.open(history_file, O_WRONLY | O_CREAT | O_EXCL);
            std::string head;
            base::Packer{head}(history_format, app, base::checksum(history, seed_ + app), history.size());
            for (const std::string_view part : {std::string_view{head}, history})
                base::write_all(file.get(), part, "write the history");
        });
    });
    if (!written) directory_.remove(history_file);
    disk_bytes_ = directory_.space_of(history_file);
}

} // namespace objectcache::store
