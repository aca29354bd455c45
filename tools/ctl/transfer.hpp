#pragma once

#include "base/descriptor.hpp"
#include "command.hpp"
#include "output.hpp"

namespace objectcache::ctl {

/// Refuses "-" where standard input is taken.
void check_input(const Context& context, const std::string& path);
/// Opens a file that the user named; "-" is standard input. A failure is bad input.
[[nodiscard]] base::Descriptor open_input(const Context& context, const std::string& path);
/// The same for writing; "-" is standard output.
[[nodiscard]] base::Descriptor open_output(const std::string& path);

/// All of a file of up to 1 MiB that the user named.
[[nodiscard]] std::string read_small_file(const Context& context, const std::string& path);

/// From --header. A line of `@FILE` for each header keeps secrets off the command line.
[[nodiscard]] Headers headers_from(const Context& context, const Arguments& arguments);
/// From --cacert.
[[nodiscard]] std::string certificates_from(const Context& context, const Arguments& arguments);

/// Fills a buffer, short only at the end.
using Producer = std::function<std::size_t(std::span<char>)>;

/// Stores `size` bytes from `produce`, which runs on another thread if there are many.
Info put_produced(Cache& cache, const std::string& id, std::uint64_t size, const PutOptions& options,
                  const Producer& produce);

/// Passes an object's bytes to `consume`, a piece at a time.
void for_each_piece(const Object& object, const std::function<void(std::string_view)>& consume);

} // namespace objectcache::ctl
