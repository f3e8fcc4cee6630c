program json
  implicit none
  character(256) :: line
  double precision :: x
  integer :: n, status

  do
    read (*, '(a)', iostat=status) line
    if (status /= 0) exit
    read (line(index(line, '"x":') + 4:), *) x
    read (line(index(line, '"n":') + 4:index(line, '}') - 1), *) n
    if (n == 0) then
      print '(a)', '{"error": "n is 0"}'
    else
      print '(2(a, es25.16e3), a)', '{"g":', 1.5d0 - x, ', "f":', (x - 1)**2 + (n - 2)**2, '}'
    end if
  end do
end program json
