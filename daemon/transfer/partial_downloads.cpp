#include "transfer/partial_downloads.hpp"

#include "base/packing.hpp"
#include "base/sizes.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

namespace objectcache::transfer {
namespace {

constexpr int index_format = 1;
constexpr const char* index_name = "index";
constexpr const char* new_index_name = "index.new";
constexpr std::ptrdiff_t most_per_app = 4;

template <class Coder, class Entry>
void code_entry(Coder&& code, Entry& entry) {
    code(entry.app, entry.id, entry.version, entry.total, entry.prefix.file, entry.prefix.size,
         entry.prefix.checksum, entry.expires);
}

} // namespace

PartialDownloads::PartialDownloads(system::EventLoop& loop, std::string folder, cache::Budget& budget,
                                   SpoolFactory spools)
    : loop_{loop}, path_{std::move(folder)}, budget_{budget}, spools_{spools}, expiry_{loop, [this] { update(); }} {
    if (::access(path_.c_str(), F_OK) != 0) return;
    if (!base::best_effort("read the list of partial downloads", [&] { load(); })) entries_.clear();
    update();
    if (!entries_.empty()) budget_.enforce_later();
}

void PartialDownloads::open_folder() {
    if (files_ && folder_->last_change()) return;
    folder_.emplace(path_);
    files_.emplace(path_, loop_);
}

void PartialDownloads::load() {
    open_folder();
    const base::Descriptor index = folder_->open_if_present(index_name);
    if (!index) return;
    std::string bytes(static_cast<std::size_t>(std::max<off_t>(::lseek(index.get(), 0, SEEK_END), 0)), '\0');
    bytes.resize(base::read_at(index.get(), bytes, 0));
    base::Unpacker in{bytes};
    if (in.read<int>() != index_format) throw Error{ErrorCode::Failed, "its format is unknown"};
    while (!in.at_end()) {
        Entry& entry = entries_.emplace_back();
        code_entry(in, entry);
        entry.expires = std::min(entry.expires, loop_.clock().wall() + long_lifetime);
        const base::Descriptor file = files_->open(entry.prefix.file);
        if (file && ::lseek(file.get(), 0, SEEK_END) == static_cast<off_t>(entry.prefix.size) &&
            entry.prefix.size < entry.total)
            reserve(entry);
        else entries_.pop_back();
    }
}

void PartialDownloads::reserve(Entry& entry) {
    entry.space.emplace(budget_, entry.app).resize(entry.prefix.size);
    entry.space->make_reclaimable([this, &entry] {
        entries_.remove_if([&](const Entry& each) { return &each == &entry; });
        update();
    });
}

void PartialDownloads::update() {
    const Time now = loop_.clock().wall();
    entries_.remove_if([&](const Entry& entry) { return entry.expires <= now; });
    std::string index;
    std::vector<store::BlobId> used;
    base::Packer{index}(index_format);
    expiry_.stop();
    Time first = Time::max();
    for (const Entry& entry : entries_) {
        code_entry(base::Packer{index}, entry);
        used.push_back(entry.prefix.file);
        first = std::min(first, entry.expires);
    }
    if (!entries_.empty()) expiry_.start(first - now);
    base::best_effort("save the list of partial downloads", [&] {
        open_folder();
        for (const store::BlobId file : files_->finished())
            if (std::find(used.begin(), used.end(), file) == used.end()) files_->remove(file);
        if (entries_.empty()) return folder_->remove(index_name);
        base::write_all(folder_->open(new_index_name, O_WRONLY | O_CREAT | O_TRUNC).get(), index, "write the file");
        folder_->rename(new_index_name, index_name);
    });
}

void PartialDownloads::save(Spool& spool, Duration lifetime) {
    const auto put = spool.put();
    const std::uint64_t total = spool.announced_size().value_or(0);
    const bool has_start = spool.content().filed != 0 || !spool.is_verified();
    if (!put || put->remote == 0 || !has_start || spool.content().filed >= total) return;
    const store::AppKey app = spool.app().key();
    base::best_effort("keep a partial download", [&] {
        open_folder();
        const SavedPrefix prefix = spool.save_prefix(*files_).value();
        const auto is_own = [&](const Entry& entry) { return entry.app == app; };
        entries_.remove_if([&](const Entry& entry) { return is_own(entry) && entry.id == put->id; });
        if (std::count_if(entries_.begin(), entries_.end(), is_own) >= most_per_app)
            entries_.erase(std::find_if(entries_.begin(), entries_.end(), is_own));
        Entry& entry = entries_.emplace_back();
        std::tie(entry.app, entry.id, entry.version, entry.total, entry.prefix) =
            std::tie(app, put->id, put->remote, total, prefix);
        entry.expires = loop_.clock().wall() + lifetime;
        reserve(entry);
    });
    update();
}

std::unique_ptr<Spool> PartialDownloads::resume(cache::App& app, const cache::Put& put, std::uint64_t size) {
    const auto is_it = [&](const Entry& each) { return each.app == app.key() && each.id == put.id; };
    const auto entry = std::find_if(entries_.begin(), entries_.end(), is_it);
    if (entry == entries_.end()) return spools_.make(app, put, size);
    const bool matches = entry->version == put.remote && entry->total == size;
    const SavedPrefix prefix = entry->prefix;
    entry->space.reset(); // The spool asks for it again, which may drop other entries.
    auto spool = spools_.make(app, put, size);
    if (matches && spool->is_keeping())
        base::best_effort("resume a partial download", [&] { spool->adopt(*files_, prefix); });
    entries_.remove_if(is_it);
    update();
    return spool;
}

bool PartialDownloads::has(store::AppKey app, const std::string& id) const {
    return std::any_of(entries_.begin(), entries_.end(),
                       [&](const Entry& entry) { return entry.app == app && entry.id == id; });
}

void PartialDownloads::extend(store::AppKey app, const std::string& id, Duration lifetime) {
    for (Entry& entry : entries_)
        if (entry.app == app && entry.id == id) entry.expires = loop_.clock().wall() + lifetime;
    if (has(app, id)) update();
}

void PartialDownloads::erase(store::AppKey app) {
    if (entries_.remove_if([&](const Entry& entry) { return entry.app == app; }) != 0) update();
}

} // namespace objectcache::transfer
