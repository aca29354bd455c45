#include "tar.hpp"

#include "base/descriptor.hpp"
#include "base/text.hpp"
#include "command.hpp"
#include "protocol/limits.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <unistd.h>

#include <cerrno>

namespace objectcache::ctl {
namespace {

void support_compression(archive* reader) {
    for (const auto support : {archive_read_support_filter_gzip, archive_read_support_filter_bzip2,
                               archive_read_support_filter_xz, archive_read_support_filter_zstd})
        support(reader);
}

} // namespace

TarWriter::TarWriter(int fd) : archive_{archive_write_new(), archive_write_free} {
    check(archive_write_set_format_pax_restricted(archive_.get()) == ARCHIVE_OK &&
          archive_write_set_bytes_per_block(archive_.get(), 128 * 1024) == ARCHIVE_OK &&
          archive_write_set_bytes_in_last_block(archive_.get(), 512) == ARCHIVE_OK &&
          archive_write_open_fd(archive_.get(), fd) == ARCHIVE_OK);
}

void TarWriter::check(bool ok) const {
    if (ok) return;
    errno = archive_errno(archive_.get());
    base::throw_errno("write the archive");
}

void TarWriter::begin(const std::string& name, std::uint64_t size, Time modified) {
    const std::unique_ptr<archive_entry, decltype(&archive_entry_free)> entry{archive_entry_new(),
                                                                              archive_entry_free};
    archive_entry_set_pathname(entry.get(), name.c_str());
    archive_entry_set_filetype(entry.get(), AE_IFREG);
    archive_entry_set_perm(entry.get(), 0600);
    archive_entry_set_size(entry.get(), static_cast<la_int64_t>(size));
    archive_entry_set_mtime(entry.get(), Time::clock::to_time_t(modified), 0);
    check(archive_write_header(archive_.get(), entry.get()) == ARCHIVE_OK);
}

void TarWriter::write(std::string_view bytes) {
    check(archive_write_data(archive_.get(), bytes.data(), bytes.size()) == static_cast<la_ssize_t>(bytes.size()));
}

void TarWriter::finish() {
    check(archive_write_close(archive_.get()) == ARCHIVE_OK);
}

TarReader::TarReader(int fd) : archive_{archive_read_new(), archive_read_free} {
    ::lseek(fd, 0, SEEK_SET);
    archive_read_support_format_tar(archive_.get());
    support_compression(archive_.get());
    if (archive_read_open_fd(archive_.get(), fd, std::size_t{128} * 1024) != ARCHIVE_OK) fail();
}

void TarReader::fail() const {
    const char* cause = archive_error_string(archive_.get());
    refuse("the file is not a whole tar archive: " + base::printable(cause != nullptr ? cause : "it is cut short"));
}

std::optional<std::string> TarReader::next() {
    for (archive_entry* entry = nullptr;;) {
        const int result = archive_read_next_header(archive_.get(), &entry);
        if (result == ARCHIVE_EOF) return std::nullopt;
        if (result != ARCHIVE_OK && result != ARCHIVE_WARN) fail();
        const char* path = archive_entry_pathname(entry);
        if (path == nullptr || archive_entry_filetype(entry) != AE_IFREG) continue;
        const std::string_view name = path;
        return std::string{name.substr(name.starts_with("./") ? 2 : 0)};
    }
}

std::size_t TarReader::read(std::span<char> buffer) {
    std::size_t done = 0;
    while (done < buffer.size()) {
        const la_ssize_t count = archive_read_data(archive_.get(), &buffer[done], buffer.size() - done);
        if (count < 0) fail();
        if (count == 0) break;
        done += static_cast<std::size_t>(count);
    }
    return done;
}

std::string read_decompressed(int fd) {
    const std::shared_ptr<archive> reader{archive_read_new(), archive_read_free};
    archive_read_support_format_raw(reader.get());
    archive_read_support_format_empty(reader.get());
    support_compression(reader.get());
    std::string bytes;
    std::string piece(std::size_t{128} * 1024, '\0');
    archive_entry* entry = nullptr;
    int result = archive_read_open_fd(reader.get(), fd, piece.size());
    if (result == ARCHIVE_OK) result = archive_read_next_header(reader.get(), &entry);
    if (result == ARCHIVE_EOF) return bytes;
    la_ssize_t count = -1;
    while (result == ARCHIVE_OK && (count = archive_read_data(reader.get(), piece.data(), piece.size())) > 0) {
        bytes.append(piece, 0, static_cast<std::size_t>(count));
        base::check_count("bytes in the file", bytes.size(), base::gib);
    }
    const char* cause = archive_error_string(reader.get());
    if (count < 0) refuse("it cannot be read: " + base::printable(cause != nullptr ? cause : "it is cut short"));
    return bytes;
}

} // namespace objectcache::ctl
