! The Fortran interface to bmatch.h, which documents the options. Compile this file with your
! program. Ranks count from 0, as in MPI; the task and entry numbers in a result count from 1,
! with 0 for none.
module bmatch
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: bmatch_assign, bmatch_status_message, bmatch_result

  integer, parameter, public :: &
    BMATCH_OK = 0, BMATCH_BAD_ARGUMENT = 1, BMATCH_BAD_COST = 2, BMATCH_BAD_SPEED = 3, &
    BMATCH_BAD_INITIAL_LOAD = 4, BMATCH_BAD_CAP = 5, BMATCH_BAD_PREVIOUS = 6, &
    BMATCH_CAPS_TOO_SMALL = 7, BMATCH_TOO_FEW_MOVES = 8, BMATCH_OVERFLOW = 9, &
    BMATCH_NO_MEMORY = 10, BMATCH_INTERRUPTED = 11
  integer, parameter, public :: BMATCH_AUTO = 0, BMATCH_SUBMODULAR = 1
  integer, parameter, public :: BMATCH_UNLIMITED = -1, BMATCH_EVEN = -2, BMATCH_NEW_TASK = -1

  type, bind(c) :: bmatch_result
    real(c_double) :: makespan = 0, bound = 0, mean_load = 0
    integer(c_int64_t) :: moves = 0, oversized_task = 0, detail = 0
  end type bmatch_result

  type, bind(c) :: c_options
    integer(c_int64_t) :: max_tasks = BMATCH_EVEN
    type(c_ptr) :: rank_caps = c_null_ptr, speeds = c_null_ptr
    type(c_ptr) :: initial_loads = c_null_ptr, previous = c_null_ptr
    integer(c_int64_t) :: max_moves = BMATCH_UNLIMITED
    real(c_double) :: tolerance = -1
    type(c_funptr) :: should_stop = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int32_t) :: method = BMATCH_AUTO
  end type c_options

  interface
    integer(c_int) function c_assign(n_tasks, costs, n_ranks, options, owner, loads, result) &
        bind(c, name="bmatch_assign")
      import
      integer(c_int64_t), value :: n_tasks
      real(c_double), intent(in) :: costs(*)
      integer(c_int32_t), value :: n_ranks
      type(c_options), intent(in) :: options
      integer(c_int32_t), intent(inout) :: owner(*)
      type(c_ptr), value :: loads
      type(bmatch_result), intent(out) :: result
    end function c_assign

    type(c_ptr) function c_status_message(status) bind(c, name="bmatch_status_message")
      import
      integer(c_int), value :: status
    end function c_status_message

    integer(c_size_t) function c_length(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function c_length
  end interface

contains

  ! An array of the wrong size gives BMATCH_BAD_ARGUMENT.
  subroutine bmatch_assign(costs, n_ranks, owner, status, loads, result, max_tasks, rank_caps, &
                           speeds, initial_loads, previous, max_moves, tolerance, method)
    real(c_double), intent(in) :: costs(:)
    integer, intent(in) :: n_ranks
    integer(c_int32_t), intent(inout) :: owner(:)
    integer, intent(out) :: status
    real(c_double), intent(inout), optional, contiguous, target :: loads(:)
    type(bmatch_result), intent(out), optional :: result
    integer, intent(in), optional :: max_tasks, rank_caps(:), max_moves, method
    real(c_double), intent(in), optional, contiguous, target :: speeds(:), initial_loads(:)
    integer(c_int32_t), intent(in), optional, contiguous, target :: previous(:)
    real(c_double), intent(in), optional :: tolerance

    type(c_options) :: options
    type(bmatch_result) :: found
    type(c_ptr) :: loads_address
    integer(c_int64_t), allocatable, target :: wide_caps(:)

    status = BMATCH_BAD_ARGUMENT
    if (n_ranks < 1 .or. size(owner) /= size(costs)) return
    loads_address = c_null_ptr
    if (present(loads)) then
      if (size(loads) /= n_ranks) return
      loads_address = c_loc(loads)
    end if
    if (present(rank_caps)) then
      if (size(rank_caps) /= n_ranks) return
      allocate (wide_caps(n_ranks))
      wide_caps(:) = rank_caps
      options%rank_caps = c_loc(wide_caps)
    end if
    if (present(speeds)) then
      if (size(speeds) /= n_ranks) return
      options%speeds = c_loc(speeds)
    end if
    if (present(initial_loads)) then
      if (size(initial_loads) /= n_ranks) return
      options%initial_loads = c_loc(initial_loads)
    end if
    if (present(previous)) then
      if (size(previous) /= size(costs)) return
      if (size(previous) > 0) options%previous = c_loc(previous)
    end if
    if (present(max_tasks)) options%max_tasks = max_tasks
    if (present(max_moves) .and. size(costs) > 0) options%max_moves = max_moves
    if (present(tolerance)) options%tolerance = tolerance
    if (present(method)) options%method = method

    status = c_assign(size(costs, kind=c_int64_t), costs, int(n_ranks, c_int32_t), options, &
                      owner, loads_address, found)
    found%oversized_task = found%oversized_task + 1
    if (status /= BMATCH_CAPS_TOO_SMALL .and. status /= BMATCH_TOO_FEW_MOVES) &
      found%detail = found%detail + 1
    if (present(result)) result = found
  end subroutine bmatch_assign

  function bmatch_status_message(status) result(message)
    integer, intent(in) :: status
    character(len=:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    type(c_ptr) :: text
    integer :: i

    text = c_status_message(int(status, c_int))
    call c_f_pointer(text, letters, [c_length(text)])
    allocate (character(len=size(letters)) :: message)
    do i = 1, size(letters)
      message(i:i) = letters(i)
    end do
  end function bmatch_status_message

end module bmatch
