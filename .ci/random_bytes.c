// Stands in for bcryptprimitives.dll, which Wine 8 lacks. Everything built with Rust, such as
// pydantic, needs this one function of it in order to load. Windows 10 has it.
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return RtlGenRandom(data, (ULONG)size);
}
