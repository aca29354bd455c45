// `export` and `import`.

#include "base/outcome.hpp"
#include "base/units.hpp"
#include "json.hpp"
#include "manifest.hpp"
#include "protocol/limits.hpp"
#include "protocol/variants.hpp"
#include "tar.hpp"
#include "transfer.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

namespace objectcache::ctl {
namespace {

using base::Descriptor;
using base::quote;

constexpr std::size_t largest_manifest = 512 * base::mib;

class Sha256 {
public:
    Sha256() { crypto_hash_sha256_init(&state_); }

    void add(std::string_view bytes) {
        crypto_hash_sha256_update(&state_, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
    }
    std::string finish() {
        std::array<unsigned char, crypto_hash_sha256_BYTES> digest{};
        crypto_hash_sha256_final(&state_, digest.data());
        return fmt::format("{:02x}", fmt::join(digest, ""));
    }

private:
    crypto_hash_sha256_state state_{};
};

Time now() {
    return std::chrono::time_point_cast<Duration>(Time::clock::now());
}

/// Every version of every object, an id's oldest first.
std::vector<Info> all_versions(Cache& cache, bool has_history) {
    std::vector<Info> infos;
    ListOptions options{.allow_stale = true};
    do {
        const Page<Info> page = cache.list_page("", options);
        for (const Info& info : page.items) {
            // Headers stay behind, and without them only a whole 200 to any request makes sense.
            if (info.http_status != 0 && (info.http_status != 200 || protocol::subject_of(info.id) != info.id))
                continue;
            const auto versions = has_history ? cache.versions(info.id) : std::vector{info};
            infos.insert(infos.end(), versions.rbegin(), versions.rend());
        }
        options.after = page.next;
    } while (!options.after.empty());
    return infos;
}

std::size_t write_archive(Cache& cache, int fd) {
    Manifest manifest{cache.app_id(), cache.rule_order(), cache.rules(), {}};
    const auto keeps_history = [](const Rule& rule) { return rule.options.contains("overwriteObjectDuplicates"); };
    const auto infos =
        all_versions(cache, std::any_of(manifest.rules.begin(), manifest.rules.end(), keeps_history));
    std::uint64_t total = 0;
    for (const Info& info : infos) total += info.size;

    ProgressBar progress{"Exporting", total};
    TarWriter tar{fd};
    for (std::size_t i = 0; i < infos.size(); ++i) {
        // An id's last entry is whatever is current by now.
        const bool current = i + 1 == infos.size() || infos[i + 1].id != infos[i].id;
        const auto object =
            cache.get(infos[i].id, {.allow_stale = true,
                                    .version = current ? std::nullopt : std::optional{infos[i].version},
                                    .local_only = true});
        if (!object) continue;
        const std::string file = fmt::format("objects/{:06}", manifest.objects.size() + 1);
        Sha256 sum;
        tar.begin(file, object->size(), object->info().modified);
        for_each_piece(*object, [&](std::string_view piece) {
            tar.write(piece);
            sum.add(piece);
            progress.advance(piece.size());
        });
        manifest.objects.push_back({file, sum.finish(), object->info()});
    }
    // Last, so that an archive which was cut short cannot pass for a whole one.
    const std::string text = manifest.to_json();
    tar.begin(Manifest::file_name, text.size(), now());
    tar.write(text);
    tar.finish();
    return manifest.objects.size();
}

/// Has `write` fill a private file that takes the place of `path` only when it is complete.
std::size_t replace_file(const std::string& named, const std::function<std::size_t(int)>& write) {
    std::error_code ignored;
    const std::string path =
        std::filesystem::is_symlink(named, ignored) ? std::filesystem::weakly_canonical(named).string() : named;
    std::string draft = path + ".XXXXXX";
    const auto file = base::attempt([&] {
        const std::string action = "create " + quote(path);
        return Descriptor::checked(::mkostemp(draft.data(), O_CLOEXEC), action);
    });
    if (!file.ok()) refuse(file.error().what());
    const auto count = base::attempt([&] {
        const std::size_t written = write(file.value().get());
        if (::fsync(file.value().get()) < 0 || ::rename(draft.c_str(), path.c_str()) < 0)
            base::throw_errno("write " + quote(path));
        return written;
    });
    if (!count.ok()) ::unlink(draft.c_str());
    return count.value();
}

int export_app(Context& context, const Arguments& arguments) {
    const std::string& path = arguments.operands[0];
    if (path == "-" && ::isatty(STDOUT_FILENO) != 0)
        refuse("an archive is not for a terminal; name a file, or redirect it");
    const auto write = [&](int fd) { return write_archive(context.cache(), fd); };
    struct stat status {};
    const bool stream = path == "-" || (::stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode));
    const std::size_t count = stream ? write(open_output(path).get()) : replace_file(path, write);
    if (context.json && !stream) print_json("exported", count);
    else if (::isatty(STDERR_FILENO) != 0) print_message("exported " + counted(count, "object"));
    return 0;
}

/// The archive is read twice, which a pipe cannot be.
Descriptor seekable(Descriptor file) {
    if (::lseek(file.get(), 0, SEEK_CUR) == 0) return file;
    Descriptor spool = base::make_spool();
    std::string buffer(256 * base::kib, '\0');
    while (const std::size_t count = base::read_next(file.get(), buffer))
        base::write_all(spool.get(), {buffer.data(), count}, "write a temporary file");
    return spool;
}

/// Reads all of the archive, and returns its manifest only if every object is there and intact.
Manifest verify(int fd) {
    std::map<std::string, std::pair<std::uint64_t, std::string>> files;
    std::string text;
    std::string buffer(256 * base::kib, '\0');
    TarReader tar{fd};
    while (const auto name = tar.next()) {
        Sha256 sum;
        std::uint64_t size = 0;
        for (std::size_t count = 0; (count = tar.read(buffer)) != 0; size += count) {
            sum.add({buffer.data(), count});
            if (*name != Manifest::file_name) continue;
            base::check_count("bytes in a manifest", text.size() + count, largest_manifest);
            text.append(buffer, 0, count);
        }
        if (!files.try_emplace(*name, size, sum.finish()).second)
            refuse("the archive holds " + quote(*name) + " twice");
    }
    if (!files.contains(Manifest::file_name))
        refuse(fmt::format("the archive has no {}: it is cut short, or not from 'objectcachectl export'",
                           Manifest::file_name));

    Manifest manifest = Manifest::from_json(text);
    for (const Manifest::Entry& entry : manifest.objects) {
        const auto file = files.extract(entry.file);
        if (!file || file.mapped() != std::pair{entry.info.size, entry.sha256})
            refuse("the archive's copy of " + quote(entry.info.id) + " is " + (file ? "damaged" : "missing"));
    }
    return manifest;
}

/// Files come in the manifest's order, unless the archive was packed again; then this starts over.
void seek(TarReader& tar, int fd, const std::string& name) {
    for (int round = 0; round < 2; ++round, tar = TarReader{fd})
        while (const auto next = tar.next())
            if (*next == name) return;
    refuse("the archive changed while it was read");
}

PutOptions options_for(const Info& info, bool has_lifetime_rules) {
    PutOptions options{
        .type = info.type, .level = info.level, .tags = info.tags, .pin = info.level == level::pinned};
    // What has expired stays so, and what was to last for ever gets no lifetime from a rule.
    if (info.expires) options.ttl = std::max(*info.expires - now(), Duration{1});
    else if (has_lifetime_rules) options.ttl = Duration{};
    return options;
}

int import_app(Context& context, const Arguments& arguments) {
    const Descriptor file = seekable(open_input(context, arguments.operands[0]));
    const auto verified = base::attempt([&] { return verify(file.get()); });
    if (!verified.ok()) refuse(verified.error().what() + std::string{"; nothing was imported"});
    const Manifest& manifest = verified.value();

    Cache& cache = context.cache();
    if (!manifest.rules.empty()) cache.set_rule_order(manifest.rule_order);
    for (const Rule& rule : manifest.rules) cache.replace_rule(rule);
    const bool has_lifetime_rules = std::any_of(manifest.rules.begin(), manifest.rules.end(), [](const Rule& rule) {
        return rule.options.contains("objectValidFor");
    });
    std::uint64_t total = 0;
    for (const Manifest::Entry& entry : manifest.objects) total += entry.info.size;

    int code = 0;
    std::size_t imported = 0;
    {
        ProgressBar progress{"Importing", total};
        TarReader tar{file.get()};
        for (const Manifest::Entry& entry : manifest.objects) {
            seek(tar, file.get(), entry.file);
            const auto outcome = base::attempt([&] {
                return put_produced(cache, entry.info.id, entry.info.size,
                                    options_for(entry.info, has_lifetime_rules), [&](std::span<char> buffer) {
                                        progress.advance(buffer.size());
                                        return tar.read(buffer);
                                    });
            });
            if (outcome.ok()) ++imported;
            else if (exit_code(outcome.error().code()) != exit_code(ErrorCode::NoSpace))
                throw Error{outcome.error()};
            else code = report({outcome.error().code(), quote(entry.info.id) + ": " + outcome.error().what()});
        }
    }
    if (context.json) print_json("imported", imported);
    else if (::isatty(STDERR_FILENO) != 0)
        print_message(
            fmt::format("imported {} and {}", counted(imported, "object"), counted(manifest.rules.size(), "rule")));
    return code;
}

} // namespace

Commands archive_commands() {
    const Operand file{"FILE", Kind::File};
    return {
        {"export",
         "Write the app's objects and rules to a tar archive; - is standard output",
         {file},
         {},
         "--app org.example.Reader export reader.tar\nexport - | gzip > cache.tar.gz",
         export_app},
        {"import",
         "Add the objects and rules of such an archive, if all of it is intact",
         {file},
         {},
         "--app org.example.Reader import reader.tar\nimport cache.tar.gz",
         import_app},
    };
}

} // namespace objectcache::ctl
